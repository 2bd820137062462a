"""What has happened to the air since a record's epoch, and is known by the forecast's issue time."""

from dataclasses import dataclass

import numpy as np

from intrack.features import Arcs, Columns
from intrack.features.drag import DragGroup
from intrack.features.error_scale import ErrorScale
from intrack.features.roles import OF_NEIGHBOURS, Role
from intrack.history.decay import FittedDecay
from intrack.history.present_density import READINGS
from intrack.orbits.time import DAY
from intrack.records import column

_OLDEST, _SETTLING = 2.0, 4.0  # days of age that training has, and of history
# Among the latest slots, of 3 h each.
_AP_SPANS = {"ap_now": slice(-3, None), "ap_today": slice(-8, -3), "ap_before": slice(-16, -8)}
_FITTED_SLOTS, _LARGEST_FLUX_STEP = 24, 0.15  # A larger step of its logarithm is a flare.


@dataclass(frozen=True)
class WeatherSince(DragGroup):
    """The latest indices, against those of the days to which the record was fitted."""

    role, needs = Role.WEATHER_ESTIMATE, "issue"
    estimates = (*_AP_SPANS, "flux_since", "flux_lately")

    def describe(self, arcs: Arcs, decay: FittedDecay, error: ErrorScale) -> Columns:
        epochs, issue = column(arcs.starts, "epoch"), column(arcs.known.at_issue, "issue")
        latest = np.sqrt(arcs.weather.ap_until(issue, _FITTED_SLOTS))
        fitted = np.sqrt(arcs.weather.ap_until(epochs, _FITTED_SLOTS))
        changes = {
            name: 0.1 * (latest[:, span].mean(axis=1) - fitted.mean(axis=1))
            for name, span in _AP_SPANS.items()
        }
        now, then = (np.log(arcs.weather.flux_until(times, 4)) for times in (issue, epochs - DAY))
        steps = {"flux_since": now[:, -1] - then[:, -1], "flux_lately": then[:, -1] - then[:, 0]}
        for name, step in steps.items():
            changes[name] = np.clip(step, -_LARGEST_FLUX_STEP, _LARGEST_FLUX_STEP)
        columns = {
            name: error.of_rate((decay.assumed_at_start * change)[arcs.index])
            for name, change in changes.items()
        }
        history = decay.total(decay.days, 28)
        return columns | {
            "record_age": np.clip((issue - epochs) / DAY, 0, _OLDEST)[arcs.index],
            "history_weight": -np.expm1(-history / _SETTLING)[arcs.index],
        }


@dataclass(frozen=True)
class PresentDensity(DragGroup):
    """The error of drag that the other objects' newest sets have shown. Unknown without them."""

    needs = "density"

    def describe(self, arcs: Arcs, decay: FittedDecay, error: ErrorScale) -> Columns:
        known, rate = arcs.known.at_issue, decay.assumed_at_start
        shared = Role.WEATHER_ESTIMATE.value + OF_NEIGHBOURS
        unsure = Role.WEATHER_UNCERTAINTY.value + OF_NEIGHBOURS
        columns = {
            shared + name: error.of_rate((rate * column(known, name))[arcs.index])
            for name in READINGS
        }
        swing = np.abs(known["newest", "yesterday", "earlier"].to_numpy()).mean(axis=1)
        return columns | {unsure + "swing": np.log(swing + 0.02)[arcs.index]}
