"""What each forecast got wrong, in metres and in its own stated uncertainty."""

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import (
    Bools,
    Covariances,
    Floats,
    States,
    apply,
    mahalanobis_squared,
    norm,
)
from intrack.orbits.frames import rsw_error, rsw_from_eme2000


def misses(
    states: States,
    covariances: Covariances,
    distributions: list[tuple[Bools, AolDistribution]],
    truth: States,
    plain: States,
) -> pl.DataFrame:
    """Each distribution is of the AOL error about `states`, and holds for the rows beside it.

    A row that has none is outside every interval and gate. Where the truth has no velocity, the
    six-dimensional distance is NaN. `position` is on the axes of the `plain` state.
    """
    radius, angle, errors = norm(truth[:, :3]), aol_error(states, truth), truth - states
    level, crps = np.ones(len(angle)), np.abs(angle)
    log_density, sigma = np.full(len(angle), np.nan), np.zeros(len(angle))
    for rows, aol in distributions:
        if rows.any():
            with np.errstate(invalid="ignore"):  # The other rows may be NaN.
                level[rows], crps[rows] = aol.level_of(angle)[rows], aol.crps(angle)[rows]
                log_density[rows], sigma[rows] = aol.log_density(angle)[rows], aol.sigma[rows]
    return pl.DataFrame(
        {
            "answered": sigma > 0,
            "rsw": rsw_error(states, truth),
            "position": apply(rsw_from_eme2000(plain), errors[:, :3]),
            "eme2000": errors,
            "aol": angle,
            "along": angle * radius,
            "sigma": sigma * radius,
            "aol_distance": np.divide(angle, sigma, out=angle * 0 + np.inf, where=sigma > 0) ** 2,
            **gate_distances(errors, covariances),
            # Negative log density per km, so that orbits of any size compare.
            "log_score": np.log(radius / 1000) - log_density,
            "crps": crps * radius,
            "level": level,
        }
    )


def gate_distances(errors: States, covariances: Covariances, prefix: str = "") -> dict[str, Floats]:
    """Squared Mahalanobis distances: infinite with no covariance, and NaN with no error."""
    return {
        f"{prefix}position_distance": _distances(errors[:, :3], covariances[:, :3, :3]),
        f"{prefix}state_distance": _distances(errors, covariances),
    }


def _distances(errors: Floats, covariances: Floats) -> Floats:
    known, stated = np.isfinite(errors).all(axis=1), np.isfinite(covariances).all(axis=(1, 2))
    distances = np.where(known, np.inf, np.nan)
    both = known & stated
    distances[both] = mahalanobis_squared(errors[both], covariances[both])
    return distances
