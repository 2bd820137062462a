"""Forecasts as a site sees them, with the uncertainty of whatever is measured on them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.orbits.arrays import Covariances, Floats, States, apply, dot, transform, unpack
from intrack.orbits.frames import rsw_from_eme2000
from intrack.probability import normal_quantile
from intrack.records import column
from intrack.scheduling.scheduler import Scheduler
from intrack.scheduling.settings import Settings

_STEPS = np.diag([1.0, 1.0, 1.0, 1e-3, 1e-3, 1e-3])  # m and m/s
_LEVEL = 0.9


def inertial_answers(
    scheduler: Scheduler, requests: pl.DataFrame, level: float = _LEVEL
) -> pl.DataFrame:
    """Answers in EME2000, with only that interval in `widths`."""
    return scheduler.using(frame="eme2000", levels=(level,)).answers(requests)


def sigma_along(answers: pl.DataFrame, level: float) -> Floats:
    """The sigma along the track of a Gaussian whose interval of that `level` is the answers' own."""
    return column(answers, "widths")[:, 0] / normal_quantile(0.5 + level / 2)


@dataclass(frozen=True)
class View:
    """Earth-fixed states and covariances. Without a model, no uncertainty is known."""

    states: States
    covariances: Covariances
    sigmas_to_90: Floats  # The error is not Gaussian, so this comes from the model's own interval.

    @classmethod
    def of(cls, answers: pl.DataFrame, settings: Settings) -> "View":
        to_itrf = settings.environment.orientation.itrf_from_eme2000(column(answers, "time"))
        states, covariances = column(answers, "state"), unpack(column(answers, "covariance"))
        if not settings.models:
            return cls(apply(to_itrf, states), covariances * np.nan, np.full(len(states), np.nan))
        along = rsw_from_eme2000(states)[:, 1]
        sigma = np.sqrt(dot(along, apply(covariances[:, :3, :3], along)))
        widths = column(answers, "widths")[:, 0]
        return cls(apply(to_itrf, states), transform(to_itrf, covariances), widths / sigma)

    def gradient(self, measure: Callable[[States], Floats], period: float = np.inf) -> Floats:
        """A measure's derivatives by the state. An angle has a `period`."""
        changes = np.stack(
            [measure(self.states + step) - measure(self.states - step) for step in _STEPS], axis=1
        )
        changes -= np.round(changes / period) * period if np.isfinite(period) else 0
        return changes / (2 * _STEPS.diagonal())

    def sigma(self, measure: Callable[[States], Floats], period: float = np.inf) -> Floats:
        gradient = self.gradient(measure, period)
        return np.sqrt(np.abs(dot(gradient, apply(self.covariances, gradient))))
