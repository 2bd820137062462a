"""The method: choose starts, propagate, build features, predict the error, correct."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution, propagated_aol
from intrack.correction.exact import ExactCorrection
from intrack.correction.protocol import Propagated
from intrack.correction.quantiles import QuantileDistribution
from intrack.correction.real_position import RealForecast
from intrack.dataset.errors import ErrorMeter, rsw_covariances
from intrack.dataset.regimes import REGIME_NAMES
from intrack.features import CONDUCT, SLOW_DRIFT, Legs, build_features
from intrack.features.history import error_of_theory
from intrack.forecasting.batch import Batch
from intrack.forecasting.knots import SHORTEST_LEAD, at_knots, between_knots, is_smooth
from intrack.forecasting.remarks import STALE_DAYS, remark_on_starts
from intrack.forecasting.starts import Starts, choose_starts
from intrack.forecasting.status import Status
from intrack.models.scaled import known_error
from intrack.models.trained import TrainedModel
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import Bools, Floats, Ints, Strings, norm, pack
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY
from intrack.propagation.protocol import Ephemeris
from intrack.propagation.sgp4.real_orbit import RealOrbits
from intrack.records import Timeline, column

# Without its weather features the error is 1.3 times as large, and old weather can also mislead.
_STALE_WIDENING = 1.5
_OLD_AFTER, _OLD_WIDENING = 365 * DAY, 1.25
_HISTORY = 28 * DAY  # A start with no other record within this counts as alone.
Note = Callable[..., None]  # as `Status.note`, among some of its rows


@dataclass(frozen=True)
class _Prediction:
    """What one model says of some `rows` of a batch's answerable requests."""

    rows: Ints
    model: TrainedModel
    propagated: Propagated
    drag: AolDistribution
    theory: Callable[[], Floats]


def forecast_batch(batch: Batch) -> pl.DataFrame:
    """The columns of `blank_answers`, in SI and EME2000."""
    starts = choose_starts(batch)
    usable = starts.failures == ""
    parts = [blank_answers(starts.failures[~usable], len(batch.levels))]
    if usable.any():
        times, status = batch.times[usable], Status(len(starts.index))
        ephemeris = _propagate(batch, starts, times)
        age_days = (times - column(starts.table, "epoch")[starts.index]) / DAY
        remark_on_starts(status, batch, starts, age_days)
        bands = {}
        if batch.trained:
            bands = _correct(batch, starts, times, ephemeris, status)
        assert ephemeris.covariances is not None
        columns: dict[str, Any] = {
            "status": status.text(ephemeris.failure),
            "doubtful": status.doubtful,
            "regime": pl.Series(REGIME_NAMES.tolist()).gather(starts.conduct.regime[starts.index]),
        }
        columns |= {"age_days": age_days, "state": ephemeris.states}
        parts.append(pl.DataFrame(columns | {"covariance": pack(ephemeris.covariances)} | bands))
    return pl.concat(parts)[np.argsort(np.argsort(usable, kind="stable"))]


def real_forecasts(batch: Batch) -> Iterator[tuple[Ints, RealForecast]]:
    """Rows of a batch of element sets, and their forecast up to the set's own error."""
    assert batch.trained is not None
    starts = choose_starts(batch)
    ephemeris, status = _propagate(batch, starts, batch.times), Status(len(batch.times))
    for each in _predictions(batch, starts, batch.times, ephemeris, ephemeris.answered, status):
        yield each.rows, _to_real_position(each, starts, batch.times)


def blank_answers(reasons: Strings, levels: int) -> pl.DataFrame:
    """Rows with only a `status`. A model adds the columns of `_correct`."""
    shapes: dict[str, tuple[int, ...]] = {"age_days": (), "state": (6,), "covariance": (21,)}
    shapes |= {"widths": (levels,), "dof": (), "shift": ()} if levels else {}
    blanks = {name: np.full((len(reasons), *shape), np.nan) for name, shape in shapes.items()}
    status = pl.Series(reasons.tolist(), dtype=pl.String)
    labels = {"doubtful": np.ones(len(reasons), bool), "regime": status.clear(len(reasons))}
    return pl.DataFrame({"status": status, **labels, **blanks})


def _to_real(batch: Batch) -> bool:
    """A state vector is its own best estimate. An element set is not, even at its epoch."""
    return batch.target == "true" and batch.records["kind"][0] == "tle"


def _propagate(batch: Batch, starts: Starts, times: Floats) -> Ephemeris:
    """The exact correction to the real position builds its covariance afresh, and needs none."""
    models = [batch.trained, batch.trained.single] if batch.trained else []
    exact = {isinstance(model.correction, ExactCorrection) for model in models if model}
    needed = not (_to_real(batch) and exact == {True})
    ephemeris = batch.engine.propagate(
        starts.table, starts.index, times, batch.environment, covariance=needed
    )
    if needed:
        return ephemeris
    return replace(ephemeris, covariances=np.full((len(times), 6, 6), np.nan))


def _correct(
    batch: Batch, starts: Starts, times: Floats, ephemeris: Ephemeris, status: Status
) -> dict[str, Floats]:
    """Correct `ephemeris` in place. Returns the along-track `shift` and half-`widths` in metres, and
    the `dof` of Student's t, which is NaN where the widths alone give the distribution.
    """
    states, covariances = ephemeris.states, ephemeris.covariances
    assert covariances is not None
    plain, lead = states.copy(), times - column(starts.table, "epoch")[starts.index]
    angles, dof = np.full((len(times), len(batch.levels)), np.nan), np.full(len(times), np.nan)
    to_real = _to_real(batch)
    ahead = ephemeris.answered & ((lead > 0) | to_real)
    at_start = ephemeris.answered & ~ahead
    aol = propagated_aol(plain[at_start], covariances[at_start])
    angles[at_start], dof[at_start] = aol.half_widths(batch.levels), aol.dof
    for each in _predictions(batch, starts, times, ephemeris, ahead, status):
        rows, model = each.rows, each.model
        if to_real:
            forecast = _to_real_position(each, starts, times)
            states[rows], covariances[rows], aol = forecast.corrected(model.calibration.set_error)
        else:
            aol = replace(each.drag, mean=each.drag.mean + each.theory())
            states[rows], covariances[rows] = model.correction.apply(each.propagated, aol)
        angles[rows], dof[rows] = aol.half_widths(batch.levels), aol.dof
    radius = norm(plain[:, :3])
    widths = np.minimum(angles, np.pi) * radius[:, None]
    return {"widths": widths, "dof": dof, "shift": aol_error(plain, states) * radius}


def _predictions(
    batch: Batch, starts: Starts, times: Floats, ephemeris: Ephemeris, ahead: Bools, status: Status
) -> Iterator[_Prediction]:
    assert batch.trained is not None and ephemeris.covariances is not None
    lead = times - column(starts.table, "epoch")[starts.index]
    for model, rows in _rows_by_model(batch.trained, starts, ahead, status):
        index, note = starts.index[rows], partial(status.note_among, rows)
        initial = rsw_covariances(starts.table)[index]
        propagated = Propagated(
            ephemeris.states[rows], ephemeris.covariances[rows], initial, lead[rows]
        )
        legs = _legs(batch, model, starts, index, propagated, note)
        drag, theory = _predict_error(model, legs)
        drag = _beyond_training(drag, model, legs, propagated.lead, note)
        yield _Prediction(rows, model, propagated, drag, theory)


def _to_real_position(each: _Prediction, starts: Starts, times: Floats) -> RealForecast:
    manoeuvres, smoothing = column(starts.records, "manoeuvre"), each.model.calibration.smoothing
    real = RealOrbits(starts.records, starts.rows, manoeuvres, starts.slow_drift, smoothing)
    index, times = starts.index[each.rows], times[each.rows]
    return RealForecast.of(real, index, times, each.propagated, each.drag, each.model.correction)


def _rows_by_model(
    trained: TrainedModel, starts: Starts, ahead: Bools, status: Status
) -> Iterator[tuple[TrainedModel, Ints]]:
    timeline = Timeline(starts.records)
    oldest = timeline.after(starts.rows, timeline.epochs[starts.rows] - _HISTORY)
    alone = (oldest == starts.rows)[starts.index] & (trained.single is not None)
    status.note(alone, "there is only one record, so the single-record model is used")
    for model, chosen in ((trained, ahead & ~alone), (trained.single, ahead & alone)):
        if model is not None and chosen.any():
            yield model, np.flatnonzero(chosen)


def _legs(
    batch: Batch,
    model: TrainedModel,
    starts: Starts,
    index: Ints,
    propagated: Propagated,
    note: Note,
) -> Legs:
    """What the features describe. A lead stops at the longest in training."""
    sampling, manoeuvres = model.sampling, column(starts.records, "manoeuvre")
    meter = ErrorMeter(starts.records, manoeuvres, sampling, batch.engine, batch.environment)
    just_manoeuvred = meter.after_manoeuvre(starts.rows)[index]
    note(
        just_manoeuvred,
        "the object has just manoeuvred, which the model does not cover",
        doubt=True,
    )
    lead = np.clip(propagated.lead, SHORTEST_LEAD, sampling.forward_days * DAY)
    records, reverse = starts.records, meter.reverse_errors(starts.rows)
    memo: dict[str, Any] = {CONDUCT: starts.conduct}
    if records["kind"][0] == "tle":
        memo[SLOW_DRIFT] = starts.slow_drift
    around = batch.environment.weather, batch.fleet, memo, batch.neighbours
    return Legs(records, starts.rows, index, lead, propagated.states, reverse, *around)


def _predict_error(model: TrainedModel, legs: Legs) -> tuple[AolDistribution, Callable[[], Floats]]:
    """The AOL error's learned part, and on demand theory's, which only `elements` adds."""

    def predict(legs: Legs) -> tuple[AolDistribution, Floats]:
        features = build_features(model.feature_groups, legs).select(model.feature_names)
        aol, known = model.model.predict(features), known_error(features)
        return replace(aol, mean=aol.mean - known), known

    if not is_smooth(model):
        learned, known = predict(legs)
        return learned, lambda: known
    longest = model.sampling.forward_days * DAY
    knots, place = at_knots(legs, longest)
    learned, known = predict(knots)
    assert isinstance(learned, QuantileDistribution)
    curve = between_knots(learned, legs, place, longest)
    return curve, lambda: error_of_theory(legs) if known.any() else np.zeros(len(place))


def _beyond_training(
    aol: AolDistribution, model: TrainedModel, legs: Legs, lead: Floats, note: Note
) -> AolDistribution:
    """Allow for a lead, an orbit, a date or stale weather that training did not have."""
    # Past the longest lead in training, the error is taken to grow as under a constant drag.
    growth = np.maximum(lead / legs.lead, 1) ** 2
    aol = aol.scaled(growth)
    if aol.quickening is not None:
        steady = 2 * aol.mean / np.maximum(lead, 1) / Conic.of(legs.states).angular_rate
        aol = replace(aol, quickening=np.where(growth > 1, steady, aol.quickening) * (lead >= 0))
    if aol.unfamiliar is not None:
        note(
            aol.unfamiliar, "far from the model's training data, so not corrected, and less certain"
        )
    epochs, trained_until = column(legs.starts, "epoch"), model.provenance.last_epoch
    stale = (legs.weather.days_stale(epochs) > STALE_DAYS)[legs.index]
    old = (epochs > model.provenance.end + _OLD_AFTER)[legs.index]
    note(old, f"the model is old: its training ends on {trained_until[:10]}")
    note(stale | old, "the uncertainty is widened")
    return aol.widened(_STALE_WIDENING**stale * _OLD_WIDENING**old)
