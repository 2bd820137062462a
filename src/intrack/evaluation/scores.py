"""What each test row's forecast got wrong, before and after the correction."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution, propagated_aol
from intrack.correction.protocol import Propagated
from intrack.environment.space_weather import SpaceWeather
from intrack.evaluation.breakdowns import grouping_columns
from intrack.models.trained import TrainedModel
from intrack.orbits.arrays import Covariances, Floats, States, mahalanobis_squared, norm
from intrack.orbits.frames import rsw_error
from intrack.records import column

_CHUNK = 50_000


@dataclass(frozen=True)
class Scores:
    """Two tables with the same rows and columns. Lengths are in metres, along the orbit."""

    uncorrected: pl.DataFrame
    corrected: pl.DataFrame

    @classmethod
    def concat(cls, parts: list["Scores"]) -> "Scores":
        return cls(pl.concat(p.uncorrected for p in parts), pl.concat(p.corrected for p in parts))


def score(trained: TrainedModel, rows: pl.DataFrame, weather: SpaceWeather) -> Scores:
    """`rows` has the columns of forward errors, and the model's features."""
    return Scores.concat(
        [_score_chunk(trained, chunk, weather) for chunk in rows.iter_slices(_CHUNK)]
    )


def _score_chunk(trained: TrainedModel, rows: pl.DataFrame, weather: SpaceWeather) -> Scores:
    propagated, truth = Propagated.from_errors(rows), column(rows, "truth")
    aol = trained.model.predict(rows.select(trained.feature_names))
    keys = grouping_columns(rows, weather)
    angle = column(rows, "aol_error")
    own = propagated_aol(propagated.states, propagated.covariances)
    return Scores(
        keys.hstack(misses(propagated.states, propagated.covariances, own, truth, angle)),
        keys.hstack(misses(*trained.correction.apply(propagated, aol), aol, truth, angle)),
    )


def misses(
    states: States, covariances: Covariances, aol: AolDistribution, truth: States, angle: Floats
) -> pl.DataFrame:
    radius, residual = norm(truth[:, :3]), angle - aol.mean
    return pl.DataFrame(
        {
            "rsw": rsw_error(states, truth),
            "eme2000": truth - states,
            "aol": residual,
            "along": residual * radius,
            "aol_distance": (residual / aol.sigma) ** 2,
            "state_distance": mahalanobis_squared(truth - states, covariances),
            # Negative log density per km, so that orbits of any size compare.
            "log_score": np.log(radius / 1000) - aol.log_density(angle),
            "crps": aol.crps(angle) * radius,
            "level": aol.level_of(angle),
        }
    )
