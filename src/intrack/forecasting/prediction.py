"""From propagated arcs, through the features and the model, to the distribution of the AOL error."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from intrack.caching import cached_property
from intrack.compiling import compiled
from intrack.correction.distribution import AolDistribution
from intrack.environment.space_weather import STALE_DAYS
from intrack.features import Arcs, build_features
from intrack.features.drag import error_of_theory
from intrack.forecasting.knots import SHORTEST_LEAD, Curves, at_knots
from intrack.history.starts import Starts
from intrack.models.drag.scaled import KNOWN, known_error
from intrack.models.trained import TrainedModel
from intrack.orbits.arrays import Floats, States
from intrack.orbits.elements import Conic
from intrack.orbits.mean_elements import MEAN_MOTION
from intrack.orbits.time import DAY
from intrack.records import column

# Without its weather features the error is 1.3 times as large, and old weather can also mislead.
_STALE_WIDENING = 1.5
_OLD_AFTER, _OLD_WIDENING = 365 * DAY, 1.25
# Of the width as far ahead. Set on earlier element sets, of up to 700 objects on four dates.
_BACKWARD_SHARE = 0.6

Note = Callable[..., None]  # as `Status.note`, among some of its rows


@dataclass(frozen=True)
class Prediction:
    """The AOL error that was `learned`, and on demand the `theory`'s part of a later set's."""

    learned: AolDistribution
    theory: Callable[[], Floats]


@dataclass(frozen=True)
class ErrorForecast:
    """What a model says of arcs from some starts. A smooth one is asked only once, at the knots."""

    model: TrainedModel
    starts: Starts

    @cached_property
    def _curves(self) -> Curves:
        # A copy shares what is known so far, and takes the features' own tables away with it.
        self.starts.manoeuvres  # noqa: B018
        knots = at_knots(copy(self.starts), self._longest)
        motion = column(self.starts.table, "elements")[:, MEAN_MOTION] / 60
        return Curves(_ask(self.model, knots)[0], motion, self._longest)

    @property
    def _longest(self) -> float:
        return float(self.model.sampling.forward_days * DAY)

    def _as_trained(self, arcs: Arcs) -> Arcs:
        return replace(arcs, lead=np.clip(np.abs(arcs.lead), SHORTEST_LEAD, self._longest))

    def shift(self, arcs: Arcs) -> tuple[Floats, Floats]:
        """Of a smooth model: only the learned mean, and its quickening."""
        mean, quickening, _ = self._curves.centre(self._as_trained(arcs))
        return _beyond_week(mean, quickening, arcs.lead, arcs.states, self._longest)

    def of_theory(self, arcs: Arcs) -> Floats:
        """Of a smooth model: the part of a later set's error that it left to theory."""
        if KNOWN not in self.model.feature_names:
            return np.zeros(len(arcs.lead))
        return error_of_theory(self._as_trained(arcs)) * (arcs.lead >= 0)

    def predict(self, arcs: Arcs, note: Note) -> Prediction:
        manoeuvred = arcs.known.just_manoeuvred[arcs.index]
        note(
            manoeuvred,
            "the object has just manoeuvred, which the model does not cover",
            warning=True,
        )
        trained = self._as_trained(arcs)
        if self.model.is_smooth:
            learned: AolDistribution = self._curves.at(trained)
            theory = partial(self.of_theory, arcs)
        else:
            learned, known = _ask(self.model, trained)
            theory = partial(np.multiply, known, arcs.lead >= 0)
        return Prediction(_beyond_training(learned, self.model, arcs, self._longest, note), theory)


@compiled("mean", "quickening", "lead", "states")
def _beyond_week(
    mean: Floats, quickening: Floats, lead: Floats, states: States, longest: float
) -> tuple[Floats, Floats]:
    """Past the longest lead in training, the error is taken to grow as under a constant drag.

    What the model expects of the days ahead says nothing of those behind, which the fit saw.
    """
    mean = mean * np.maximum(lead / longest, 1) ** 2 * (lead >= 0)
    steady = 2 * mean / np.maximum(lead, 1) / Conic.of(states).angular_rate
    return mean, np.where(lead > longest, steady, quickening) * (lead >= 0)


def _ask(model: TrainedModel, arcs: Arcs) -> tuple[AolDistribution, Floats]:
    features = build_features(model.feature_groups, arcs).select(model.feature_names)
    aol, known = model.model.predict(features), known_error(features)
    return replace(aol, mean=aol.mean - known), known


def _beyond_training(
    aol: AolDistribution, model: TrainedModel, arcs: Arcs, longest: float, note: Note
) -> AolDistribution:
    """Allow for a lead, an orbit, a date or stale weather that training did not have."""
    lead, is_timed = arcs.lead, aol.quickening is not None
    given = aol.mean if aol.quickening is None else aol.quickening
    mean, quickening = _beyond_week(aol.mean, given, lead, arcs.states, longest)
    aol = replace(
        aol, mean=mean, quickening=quickening if is_timed else None, lean=aol.lean * (lead >= 0)
    )
    behind = _BACKWARD_SHARE if model.provenance.kind == "tle" else 1.0
    aol = aol.widened(np.maximum(np.abs(lead) / longest, 1) ** 2 * np.where(lead < 0, behind, 1))
    if aol.unfamiliar is not None:
        note(
            aol.unfamiliar, "far from the model's training data, so not corrected, and less certain"
        )
    epochs, trained_until = column(arcs.starts, "epoch"), model.provenance.last_epoch
    stale = (arcs.weather.days_stale(epochs) > STALE_DAYS)[arcs.index]
    old = (epochs > model.provenance.end + _OLD_AFTER)[arcs.index]
    note(old, f"the model is old: its training ends on {trained_until[:10]}")
    note(stale | old, "the uncertainty is widened")
    return aol.widened(np.where(stale, _STALE_WIDENING, 1) * np.where(old, _OLD_WIDENING, 1))
