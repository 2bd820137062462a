"""Made-up state vectors, on which the studies, the benchmarks and the tests compare engines."""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from intrack.orbits import earth
from intrack.orbits.arrays import Floats, diagonal, for_states, pack, transform
from intrack.orbits.elements import states_from_equinoctial
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import parse_utc
from intrack.records import RECORDS, table


def at(text: str) -> float:
    return float(parse_utc(pl.Series([text]))[0])


def rsw_sigmas(states: Floats, covariances: Floats) -> Floats:
    return np.sqrt(diagonal(transform(for_states(rsw_from_eme2000(states)), covariances)))


def orbits(
    perigee_km: ArrayLike, eccentricity: ArrayLike, inclination_deg: ArrayLike, seed: int = 0
) -> Floats:
    """States with these elements, and random node, perigee and anomaly."""
    perigee, e, tilt = np.broadcast_arrays(
        *map(np.atleast_1d, (perigee_km, eccentricity, inclination_deg))
    )
    apse, node, longitude = np.random.default_rng(seed).uniform(0, 2 * np.pi, (3, len(e)))
    motion = np.sqrt(earth.MU / ((earth.RADIUS + 1e3 * perigee) / (1 - e)) ** 3)
    half = np.tan(np.radians(tilt) / 2)
    return states_from_equinoctial(
        np.c_[
            e * np.cos(apse),
            e * np.sin(apse),
            longitude,
            motion,
            half * np.sin(node),
            half * np.cos(node),
        ]
    )


def vector_records(
    states: Floats,
    epoch: str | float | Floats = "2023-03-01",
    ballistic: float = 0.02,
    radiation: float = 0.02,
) -> pl.DataFrame:
    spread = np.diag([10.0, 30.0, 10.0, 0.02, 0.01, 0.01]) ** 2
    covariances = transform(for_states(rsw_from_eme2000(states)).mT, spread)
    return table(
        RECORDS,
        len(states),
        object_id=pl.Series([f"{number + 1}" for number in range(len(states))]),
        kind="vcm",
        epoch=at(epoch) if isinstance(epoch, str) else epoch,
        state=states,
        covariance=pack(covariances),
        ballistic=ballistic,
        radiation=radiation,
    )
