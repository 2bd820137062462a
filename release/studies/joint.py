"""The covariance between two times of one forecast, against precise orbits.

It judges the change in the position's error from one time to a later one, which is what a filter
that has measured the first must trust. `independent` is how many times wider that change would be
thought, along the track, without the covariance between them.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from scipy.stats import chi2

import intrack
from intrack.environment.earth_orientation import EarthOrientation
from intrack.formats.forecast_table import STATE_COLUMNS
from intrack.orbits.arrays import apply, mahalanobis_squared
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import DAY, iso
from release.studies.folds import Folds
from release.studies.real_orbits import RealOrbit, real_orbits

GAPS_MINUTES, FIRSTS = np.array([0, 5, 30, 100, 720, 2160]), 12
SEED = 0
PARAMETERS = {"seed": SEED, "first_times_per_start": FIRSTS}


def changes(
    orbit: RealOrbit, random: np.random.Generator, folds: Folds
) -> Iterator[dict[str, object]]:
    for start in orbit.midnights(2):
        known = orbit.known_at(start)
        times = (
            (start + random.uniform(0, DAY / 2, (FIRSTS, 1)) + 60 * GAPS_MINUTES).ravel().round()
        )
        at = pl.DataFrame({"object_id": known["object_id"][0], "time_utc": iso(times)})
        table, joint = intrack.predict_jointly(known, at=at, model=folds.before(start), workers=1)
        states = table.select(STATE_COLUMNS).to_numpy()
        to_itrf = EarthOrientation().itrf_from_eme2000(times)[:, :3, :3]
        to_rsw = rsw_from_eme2000(states)
        errors = apply(to_rsw, apply(to_itrf.mT, orbit.path(times)) / 1000 - states[:, :3])
        blocks = joint.reshape(len(times), 6, len(times), 6)[:, :3, :, :3].swapaxes(1, 2)
        blocks = to_rsw[:, None] @ blocks @ to_rsw.mT
        first = np.arange(FIRSTS) * len(GAPS_MINUTES)
        for place, minutes in list(enumerate(GAPS_MINUTES))[1:]:
            later = first + place
            apart = blocks[first, first] + blocks[later, later]
            change = apart - blocks[first, later] - blocks[later, first]
            distances = mahalanobis_squared(errors[later] - errors[first], change)
            yield {
                "satellite": orbit.name,
                "minutes": minutes,
                "gate_50": np.mean(distances < chi2.ppf(0.5, 3)),
                "gate_99": np.mean(distances < chi2.ppf(0.99, 3)),
                "independent": np.median(np.sqrt(apart[:, 1, 1] / change[:, 1, 1])),
            }


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    random = np.random.default_rng(SEED)
    rows = pl.DataFrame(row for one in real_orbits(data) for row in changes(one, random, folds))
    each = rows.group_by("satellite", "minutes", maintain_order=True).mean()
    gates = each.group_by("minutes", maintain_order=True).agg(
        pl.col("gate_50", "gate_99").mean(),
        pl.col("gate_99").min().alias("worst_99"),
        pl.col("independent").median(),
    )
    return {"gates": gates}
