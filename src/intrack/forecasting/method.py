"""A batch's forecast, from top to bottom: starts, propagation, the error's distribution, correction."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from intrack.caching import cached_property
from intrack.correction.distribution import AolDistribution, propagated_aol
from intrack.correction.protocol import Propagated, for_real_position, needs_covariance
from intrack.correction.quantiles import KNOT_LEVELS
from intrack.correction.real_position import correct_real_position
from intrack.features import Arcs
from intrack.forecasting.answers import answers_of, blank_answers, widened
from intrack.forecasting.batch import ROWS_AT_ONCE, Asked, Batch
from intrack.forecasting.prediction import Prediction
from intrack.history.error_meter import rsw_covariances
from intrack.history.starts import Choice
from intrack.models.trained import TrainedModel
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import Covariances, Floats, Ints, States, groups, norm, spans
from intrack.orbits.time import DAY
from intrack.perturbations.set_error import SetError
from intrack.propagation.burns import apply_burns
from intrack.propagation.protocol import Ephemeris
from intrack.records import column
from intrack.remarks.forecast import remark_on_starts, remark_on_states
from intrack.remarks.status import Status

Corrected = tuple[States, Covariances, AolDistribution]
_STATES_AT_ONCE = 20_000


def forecast_batch(batch: Batch, asked: Asked) -> pl.DataFrame:
    """The columns of `blank_answers`, in SI and EME2000."""
    size = ROWS_AT_ONCE if batch.records["kind"][0] == "tle" else len(asked.times)
    pieces = (slice(first, first + size) for first in range(0, len(asked.times), size))
    return pl.concat(
        _answers(batch, replace(asked, places=asked.places[some], times=asked.times[some]))
        for some in pieces
    )


def _answers(batch: Batch, asked: Asked) -> pl.DataFrame:
    choice, usable = batch.choice.among(asked.places)
    blanks = blank_answers(batch.choice.failures[asked.places[~usable]], len(asked.levels))
    if not usable.any():
        return blanks
    times, status, context = asked.times[usable], Status(len(choice.index)), batch.context
    ephemeris, starts = propagate(batch, choice, times), choice.starts.table
    executed = None
    if starts["burns"].count():
        executed = apply_burns(
            ephemeris, context.engine, starts, choice.index, times, context.environment
        )
    age_days = (times - column(starts, "epoch")[choice.index]) / DAY
    remark_on_starts(status, batch, choice, age_days, asked.catalogue_epoch)
    remark_on_states(status, ephemeris, executed.delta_v if executed else np.zeros(len(times)))
    intervals: dict[str, Floats] = {}
    if batch.trained:
        ephemeris, intervals = _corrected(
            batch, choice, replace(asked, times=times), ephemeris, status
        )
    regimes = choice.starts.manoeuvres.regime[choice.index]
    answers = answers_of(ephemeris, status, regimes, age_days, intervals)
    if executed:
        burned = executed.delta_v > 0
        answers = widened(answers, burned, executed.covariances[burned], asked.levels)
    if usable.all():
        return answers
    return pl.concat([blanks, answers])[np.argsort(np.argsort(usable, kind="stable"))]


def prepare_batch(batch: Batch) -> None:
    """Work out all that does not depend on the time, by asking for one."""
    times = column(batch.records, "epoch")[batch.rows[:1]] + 1
    forecast_batch(
        batch, Asked(np.zeros(1, np.int64), times, tuple(KNOT_LEVELS) if batch.trained else ())
    )


def put_states(
    batch: Batch,
    places: Ints,
    firsts: Ints,
    counts: Ints,
    times: Floats,
    states: States,
    finish: Callable[[Floats, States], States],
) -> None:
    """Of element sets: start `places[i]` fills `counts[i]` rows of `states`, from row `firsts[i]`."""
    order = np.argsort(firsts)
    places, firsts, counts = places[order], firsts[order], counts[order]
    for _, some in groups(np.cumsum(counts) // _STATES_AT_ONCE):
        begins, ends = firsts[some], firsts[some] + counts[some]
        rows = (
            slice(begins[0], ends[-1])
            if (begins[1:] == ends[:-1]).all()
            else spans(begins, ends)[1]
        )
        if len(own := times[rows]):
            states[rows] = finish(own, _states(batch, np.repeat(places[some], counts[some]), own))


def _states(batch: Batch, places: Ints, times: Floats) -> States:
    """The states of `forecast_batch`, without the work of their uncertainty where a model allows."""
    model, context = batch.trained, batch.context
    if model and not (model.is_smooth and hasattr(model.correction, "move")):
        return column(forecast_batch(batch, Asked(places, times, tuple(KNOT_LEVELS))), "state")
    starts, index = batch.choice.starts, batch.choice.index[places]
    plain = context.engine.propagate(
        starts.table, index, times, context.environment, covariance=False
    ).states
    if not model:
        return plain
    arcs = Arcs(starts, index, times - column(starts.table, "epoch")[index], plain)
    mean, quickening = batch.error.shift(arcs)
    move = partial(model.correction.move, lead=arcs.lead, quickening=quickening)  # type: ignore[attr-defined]
    if batch.to_real_position:
        return move(starts.theory.states(index, times, plain), mean=mean)
    return np.where(
        arcs.lead[:, None] == 0, plain, move(plain, mean=mean + batch.error.of_theory(arcs))
    )


def propagate(batch: Batch, choice: Choice, times: Floats) -> Ephemeris:
    """A correction to the real position may build its covariance afresh, and need none."""
    model = batch.trained
    needed = not (model and batch.to_real_position) or needs_covariance(
        for_real_position(model.correction)
    )
    context, starts = (
        batch.context,
        choice.starts.with_covariances if needed else choice.starts.table,
    )
    return context.engine.propagate(
        starts, choice.index, times, context.environment, covariance=needed
    )


@dataclass(frozen=True)
class ModelledRows:
    """Some `rows` of an ephemeris, and what their model says of them."""

    rows: Ints
    times: Floats
    model: TrainedModel
    arcs: Arcs
    propagated: Propagated
    prediction: Prediction

    def as_later_record(self) -> Corrected:
        learned = self.prediction.learned
        aol = replace(learned, mean=learned.mean + self.prediction.theory())
        return *self.model.correction.apply(self.propagated, aol), aol

    def as_real_position(self, error: SetError) -> Corrected:
        """Theory moves an element set's orbit first, and the learned drag goes on top."""
        arcs, moved = self.arcs, self._moved_by_theory
        own = arcs.known.theory.covariances(arcs.index, arcs.lead, moved.states, error)
        return correct_real_position(moved, own, self.prediction.learned, self.model.correction)

    @cached_property
    def _moved_by_theory(self) -> Propagated:
        states = self.arcs.known.theory.states(self.arcs.index, self.times, self.arcs.states)
        return replace(self.propagated, states=states)


def modelled_rows(
    batch: Batch, choice: Choice, asked: Asked, ephemeris: Ephemeris, status: Status
) -> ModelledRows | None:
    """All answered rows, but for those that are simply their own record."""
    model, starts, times = batch.trained, choice.starts, asked.times
    assert model is not None
    lead = times - column(starts.table, "epoch")[choice.index]
    if not len(rows := np.flatnonzero(ephemeris.answered & ((lead != 0) | batch.to_real_position))):
        return None
    arcs = Arcs(starts, choice.index[rows], lead[rows], ephemeris.states[rows])
    if ephemeris.covariances is None:
        carried = initial = np.broadcast_to(np.nan, (len(rows), 6, 6))
    else:
        carried, initial = (
            ephemeris.covariances[rows],
            rsw_covariances(starts.with_covariances)[arcs.index],
        )
    propagated = Propagated(arcs.states, carried, initial, arcs.lead, asked.curved)
    prediction = batch.error.predict(arcs, partial(status.note_among, rows))
    return ModelledRows(rows, times[rows], model, arcs, propagated, prediction)


def _corrected(
    batch: Batch, choice: Choice, asked: Asked, ephemeris: Ephemeris, status: Status
) -> tuple[Ephemeris, dict[str, Floats]]:
    """And a model's columns of the answers."""
    plain, count = ephemeris.states, len(asked.times)
    states, covariances = plain.copy(), ephemeris.covariances
    angles, dof = np.full((count, len(asked.levels)), np.nan), np.full(count, np.nan)
    unmodelled, lean = ephemeris.answered, np.zeros(count)
    if covariances is None:
        covariances = np.full((count, 6, 6), np.nan)
    if part := modelled_rows(batch, choice, asked, ephemeris, status):
        rows, error = part.rows, part.model.calibration.set_error
        states[rows], covariances[rows], aol = (
            part.as_real_position(error) if batch.to_real_position else part.as_later_record()
        )
        angles[rows], dof[rows], unmodelled[rows] = aol.half_widths(asked.levels), aol.dof, False
        lean[rows] = aol.lean
    if unmodelled.any():
        aol = propagated_aol(plain[unmodelled], covariances[unmodelled])
        angles[unmodelled], dof[unmodelled] = aol.half_widths(asked.levels), aol.dof
    radius = norm(plain[:, :3])
    widths = np.minimum(angles, np.pi) * radius[:, None]
    columns = {
        "widths": widths,
        "dof": dof,
        "shift": aol_error(plain, states) * radius,
        "lean": lean,
    }
    return Ephemeris(states, covariances, ephemeris.failure), columns
