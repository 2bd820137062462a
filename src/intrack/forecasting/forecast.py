"""The forecast: starts, propagation, the error's distribution, and the correction."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import ClassVar, Literal

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution
from intrack.correction.protocol import Propagated
from intrack.environment.scenario import Scenario
from intrack.features import Arcs
from intrack.forecasting.answers import Prediction, answers_of
from intrack.forecasting.extrapolation import as_trained, extrapolated, widening
from intrack.forecasting.knots import Curves
from intrack.forecasting.pooling import pooled
from intrack.forecasting.scenario import answers_under, states_under
from intrack.history.error_meter import rsw_covariances
from intrack.history.starts import ChosenStarts, Context
from intrack.lifetime.days_left import DaysLeft
from intrack.lifetime.scenario_drift import ScenarioDrift, remark_on_scenario
from intrack.lifetime.trained import TrainedLifetime
from intrack.models.trained import TrainedModel
from intrack.orbits.arrays import Bools, Covariances, Floats, Ints, States
from intrack.orbits.time import DAY
from intrack.propagation.burns import Executed
from intrack.propagation.protocol import Ephemeris
from intrack.records import column
from intrack.remarks.forecast import WEEK, remark_on_model, remark_on_starts, remark_on_states
from intrack.remarks.status import Status

Target = Literal["true", "elements"]
Covariance = Literal["gate", "typical"]
Corrected = tuple[States, Covariances, AolDistribution]


class Forecast(ABC):
    """A forecast from each of the `rows` of sorted records, which are of one kind.

    Without a model it is the propagator's alone. Its methods answer the i-th time from the start
    `rows[places[i]]`, in SI and EME2000. An `index` is a place among `starts`, the records that
    serve once outliers have given way. What does not depend on the time is worked out once.
    """

    # Whether a state costs the same at any time, so that times can be asked for in any pieces.
    is_analytic: ClassVar[bool]

    def __init__(
        self,
        records: pl.DataFrame,
        rows: Ints,
        context: Context,
        model: TrainedModel | None,
        target: Target,
        lifetime: Callable[[], TrainedLifetime],
    ) -> None:
        self.context, self.model, self.target = context, model, target
        self.chosen = self.choose_starts(records, rows)
        self.starts = self.chosen.starts
        self.curves: Curves | None = None  # where they stand in for the model
        self._days_left = cache(partial(DaysLeft, self.starts, lifetime))  # by scenario
        self._drift = cache(partial(ScenarioDrift, self.starts))

    def predict(
        self,
        places: Ints,
        times: Floats,
        *,
        uncertainty: bool = True,
        curved: bool = False,
        sets: pl.DataFrame | None = None,
        covariance: Covariance = "gate",
    ) -> Prediction:
        """States, with their `uncertainty` unless it is spared.

        The `covariance` holds 99% in its 99% `gate`, or if `typical`, half in its 50% gate.
        `Propagated` explains `curved`, and `pooled` explains `sets`.
        """
        model, curves = self.model, self.curves
        mean_suffices = model is None or (curves is not None and model.correction.moves_by_mean)
        uncertainty = uncertainty or not mean_suffices

        # 1. The starts.
        index = self.chosen.index[places]
        lead = times - column(self.starts.table, "epoch")[index]

        # 2. Propagation.
        ephemeris, burns = self.propagate(index, times, covariance=uncertainty)
        plain = Prediction(Arcs(self.starts, index, lead, ephemeris.states), ephemeris, burns)
        is_modelled = ~np.isnan(ephemeris.states[:, 0]) & self.has_error_at(lead)
        if model is None or not is_modelled.any():
            return plain
        rows = slice(None) if is_modelled.all() else np.flatnonzero(is_modelled)
        arcs = Arcs(self.starts, index[rows], lead[rows], ephemeris.states[rows])
        propagated = _propagated(arcs, ephemeris.covariances, rows, curved)

        # 3. The distribution of the error along the track.
        if uncertainty:
            predictor = model if curves is None else curves
            aol = predictor.predict(as_trained(arcs, model))
            aol = aol.widened(widening(arcs, model) * self.backward_widening(arcs.lead, model))
        else:
            assert curves is not None
            aol = curves.centre(as_trained(arcs, model))
        aol = extrapolated(aol, arcs, model, self.share_of_centre(arcs.lead))
        if sets is not None:
            coasting = burns.coasting[rows] if burns else arcs.states
            aol = pooled(aol, arcs, coasting, sets[rows])

        # 4. The correction.
        propagated, aol = self.with_theory(arcs, times[rows], propagated, aol, model)
        if not uncertainty:
            return plain.corrected(rows, model.correction.move(propagated, aol))
        if covariance == "typical":
            model = replace(model, correction=model.correction.typical())
        return plain.corrected(rows, *self.correct(arcs, propagated, aol, model))

    def states(self, places: Ints, times: Floats, scenario: Scenario | None = None) -> States:
        """The states alone, or NaN where there is no answer."""
        states = self.predict(places, times, uncertainty=False).ephemeris.states
        if scenario is None:
            return states
        return states_under(states, *self._drift(scenario).at(self.chosen.index[places], times))

    def answers(
        self,
        places: Ints,
        times: Floats,
        levels: tuple[float, ...] = (),
        catalogue_epoch: float = np.nan,
        curved: bool = False,
        sets: pl.DataFrame | None = None,
        scenario: Scenario | None = None,
        covariance: Covariance = "gate",
    ) -> pl.DataFrame:
        """The table of `forecasting.answers`, with the along-track intervals of those `levels`.

        `catalogue_epoch` is when the other objects' records end, or NaN if the user named the times.
        A `scenario` moves the finished answers, so that no fit or model sees it.
        """
        prediction = self.predict(places, times, curved=curved, sets=sets, covariance=covariance)
        arcs, burns, status = prediction.arcs, prediction.burns, Status(len(times))
        days_left = self._days_left(scenario).of(arcs.index, np.maximum(arcs.lead / DAY, WEEK))
        left_out = self.chosen.left_out[places]
        if scenario:
            remark_on_scenario(status, scenario, times)
        remark_on_starts(status, arcs, self.model, left_out, days_left, catalogue_epoch, sets)
        remark_on_states(status, arcs, burns)
        if self.model and prediction.aol:
            remark_on_model(status, arcs, self.model, prediction.modelled, prediction.aol)
        answers = answers_of(prediction, status, levels)
        if scenario is None:
            return answers
        return answers_under(answers, self._drift(scenario), arcs.index, times, levels)

    # The steps in which the kinds of record differ.

    @abstractmethod
    def choose_starts(self, records: pl.DataFrame, rows: Ints) -> ChosenStarts:
        """The record that serves in place of each of those rows, with all that is known at it."""

    @abstractmethod
    def propagate(
        self, index: Ints, times: Floats, covariance: bool
    ) -> tuple[Ephemeris, Executed | None]:
        """Start `index[i]` carried to `times[i]`, and the planned burns that it went through."""

    def has_error_at(self, lead: Floats) -> Bools:
        """Where there is an error to correct. A record is its own best estimate at its epoch."""
        return np.not_equal(lead, 0)

    def share_of_centre(self, lead: Floats) -> Floats:
        """What the model expects of the days ahead says nothing of those behind, which the fit saw."""
        return 1.0 * (lead >= 0)

    def backward_widening(self, lead: Floats, model: TrainedModel) -> Floats | float:
        """A factor on the width, for the error before the epoch against that as long after it."""
        return 1.0

    def with_theory(
        self,
        arcs: Arcs,
        times: Floats,
        propagated: Propagated,
        aol: AolDistribution,
        model: TrainedModel,
    ) -> tuple[Propagated, AolDistribution]:
        """The states and their error, with the forces that the propagator leaves out."""
        return propagated, aol

    def correct(
        self, arcs: Arcs, propagated: Propagated, aol: AolDistribution, model: TrainedModel
    ) -> Corrected:
        """The corrected states, their covariances, and the distribution that those stand for."""
        return *model.correction.apply(propagated, aol), aol


def _propagated(
    arcs: Arcs, covariances: Covariances | None, rows: Ints | slice, curved: bool
) -> Propagated:
    if covariances is None:
        unknown = np.broadcast_to(np.nan, (len(arcs.lead), 6, 6))
        return Propagated(arcs.states, unknown, unknown, arcs.lead, curved)
    initial = rsw_covariances(arcs.known.with_covariances)[arcs.index]
    return Propagated(arcs.states, covariances[rows], initial, arcs.lead, curved)
