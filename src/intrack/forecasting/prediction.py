"""From propagated arcs, through the features and the model, to the distribution of the AOL error."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from intrack.correction.distribution import AolDistribution
from intrack.features import Arcs, build_features
from intrack.features.drag import error_of_theory
from intrack.forecasting.knots import SHORTEST_LEAD, at_knots, between_knots
from intrack.forecasting.remarks import STALE_DAYS
from intrack.models.drag.scaled import known_error
from intrack.models.trained import TrainedModel
from intrack.orbits.arrays import Floats
from intrack.orbits.elements import Conic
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


def predict_error(model: TrainedModel, arcs: Arcs, note: Note) -> Prediction:
    manoeuvred = arcs.known.just_manoeuvred[arcs.index]
    note(manoeuvred, "the object has just manoeuvred, which the model does not cover", warning=True)
    longest = model.sampling.forward_days * DAY
    trained = replace(arcs, lead=np.clip(np.abs(arcs.lead), SHORTEST_LEAD, longest))
    if model.is_smooth:
        knots, place = at_knots(trained, longest)
        learned, known = _ask(model, knots)
        learned = between_knots(learned, trained, place, longest)
    else:
        learned, known = _ask(model, trained)

    def theory() -> Floats:
        if not model.is_smooth:
            return known * (arcs.lead >= 0)
        return (
            error_of_theory(trained) * (arcs.lead >= 0) if known.any() else np.zeros(len(arcs.lead))
        )

    return Prediction(_beyond_training(learned, model, trained, arcs.lead, note), theory)


def _ask(model: TrainedModel, arcs: Arcs) -> tuple[AolDistribution, Floats]:
    features = build_features(model.feature_groups, arcs).select(model.feature_names)
    aol, known = model.model.predict(features), known_error(features)
    return replace(aol, mean=aol.mean - known), known


def _beyond_training(
    aol: AolDistribution, model: TrainedModel, arcs: Arcs, lead: Floats, note: Note
) -> AolDistribution:
    """Allow for a lead, an orbit, a date or stale weather that training did not have."""
    # Past the longest lead in training, the error is taken to grow as under a constant drag.
    growth = np.maximum(np.abs(lead) / arcs.lead, 1) ** 2
    aol = aol.scaled(growth)
    if aol.quickening is not None:
        steady = 2 * aol.mean / np.maximum(np.abs(lead), 1) / Conic.of(arcs.states).angular_rate
        aol = replace(aol, quickening=np.where(growth > 1, steady, aol.quickening) * (lead >= 0))
    if (backward := lead < 0).any():
        # What the model expects of the days ahead says nothing of those behind, which the fit saw.
        share = _BACKWARD_SHARE if model.provenance.kind == "tle" else 1.0
        aol = replace(aol, mean=aol.mean * ~backward, lean=aol.lean * ~backward).widened(
            share**backward
        )
    if aol.unfamiliar is not None:
        note(
            aol.unfamiliar, "far from the model's training data, so not corrected, and less certain"
        )
    epochs, trained_until = column(arcs.starts, "epoch"), model.provenance.last_epoch
    stale = (arcs.weather.days_stale(epochs) > STALE_DAYS)[arcs.index]
    old = (epochs > model.provenance.end + _OLD_AFTER)[arcs.index]
    note(old, f"the model is old: its training ends on {trained_until[:10]}")
    note(stale | old, "the uncertainty is widened")
    return aol.widened(_STALE_WIDENING**stale * _OLD_WIDENING**old)
