"""A batch's forecast, from top to bottom: starts, propagation, the error's distribution, correction."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution, propagated_aol
from intrack.correction.protocol import Propagated, for_real_position, needs_covariance
from intrack.correction.real_position import correct_real_position
from intrack.features import Arcs
from intrack.forecasting.answers import answers_of, blank_answers, widened
from intrack.forecasting.batch import Batch
from intrack.forecasting.prediction import Prediction, predict_error
from intrack.forecasting.remarks import remark_on_starts, remark_on_states
from intrack.forecasting.status import Status
from intrack.history.error_meter import rsw_covariances
from intrack.history.starts import Choice, choose_starts
from intrack.models.trained import TrainedModel
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import Covariances, Floats, Ints, States, norm
from intrack.orbits.time import DAY
from intrack.perturbations.set_error import SetError
from intrack.propagation.burns import apply_burns
from intrack.propagation.protocol import Ephemeris
from intrack.records import column

Corrected = tuple[States, Covariances, AolDistribution]


def forecast_batch(batch: Batch) -> pl.DataFrame:
    """The columns of `blank_answers`, in SI and EME2000."""
    choice = choose_starts(batch.records, batch.start_rows, batch.context)
    usable = choice.failures == ""
    parts = [blank_answers(choice.failures[~usable], len(batch.levels))]
    if usable.any():
        times, status, context = batch.times[usable], Status(len(choice.index)), batch.context
        ephemeris, starts = propagate(batch, choice, times), choice.starts.with_covariances
        executed = None
        if starts["burns"].count():
            executed = apply_burns(
                ephemeris, context.engine, starts, choice.index, times, context.environment
            )
        age_days = (times - column(starts, "epoch")[choice.index]) / DAY
        remark_on_starts(status, batch, choice, age_days)
        remark_on_states(status, ephemeris, executed.delta_v if executed else np.zeros(len(times)))
        intervals = _correct(batch, choice, times, ephemeris, status) if batch.trained else {}
        regimes = choice.starts.manoeuvres.regime[choice.index]
        answers = answers_of(ephemeris, status, regimes, age_days, intervals)
        if executed:
            burned = executed.delta_v > 0
            answers = widened(answers, burned, executed.covariances[burned], batch.levels)
        parts.append(answers)
    return pl.concat(parts)[np.argsort(np.argsort(usable, kind="stable"))]


def propagate(batch: Batch, choice: Choice, times: Floats) -> Ephemeris:
    """A correction to the real position may build its covariance afresh, and need none."""
    model = batch.trained
    needed = not (model and batch.to_real_position) or needs_covariance(
        for_real_position(model.correction)
    )
    context, starts = batch.context, choice.starts.with_covariances
    found = context.engine.propagate(
        starts, choice.index, times, context.environment, covariance=needed
    )
    return found if needed else replace(found, covariances=np.full((len(times), 6, 6), np.nan))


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
    batch: Batch, choice: Choice, times: Floats, ephemeris: Ephemeris, status: Status
) -> ModelledRows | None:
    """All answered rows, but for those that are simply their own record."""
    model, starts = batch.trained, choice.starts
    assert model is not None and ephemeris.covariances is not None
    lead = times - column(starts.table, "epoch")[choice.index]
    if not len(rows := np.flatnonzero(ephemeris.answered & ((lead != 0) | batch.to_real_position))):
        return None
    arcs = Arcs(starts, choice.index[rows], lead[rows], ephemeris.states[rows])
    initial = rsw_covariances(starts.with_covariances)[arcs.index]
    propagated = Propagated(
        arcs.states, ephemeris.covariances[rows], initial, arcs.lead, batch.curved
    )
    prediction = predict_error(model, arcs, partial(status.note_among, rows))
    return ModelledRows(rows, times[rows], model, arcs, propagated, prediction)


def _correct(
    batch: Batch, choice: Choice, times: Floats, ephemeris: Ephemeris, status: Status
) -> dict[str, Floats]:
    """Correct `ephemeris` in place, and return a model's columns of the answers."""
    states, covariances, plain = ephemeris.states, ephemeris.covariances, ephemeris.states.copy()
    assert covariances is not None
    angles, dof = np.full((len(times), len(batch.levels)), np.nan), np.full(len(times), np.nan)
    unmodelled, lean = ephemeris.answered, np.zeros(len(times))
    if part := modelled_rows(batch, choice, times, ephemeris, status):
        rows, error = part.rows, part.model.calibration.set_error
        states[rows], covariances[rows], aol = (
            part.as_real_position(error) if batch.to_real_position else part.as_later_record()
        )
        angles[rows], dof[rows], unmodelled[rows] = aol.half_widths(batch.levels), aol.dof, False
        lean[rows] = aol.lean
    aol = propagated_aol(plain[unmodelled], covariances[unmodelled])
    angles[unmodelled], dof[unmodelled] = aol.half_widths(batch.levels), aol.dof
    radius = norm(plain[:, :3])
    widths = np.minimum(angles, np.pi) * radius[:, None]
    return {"widths": widths, "dof": dof, "shift": aol_error(plain, states) * radius, "lean": lean}
