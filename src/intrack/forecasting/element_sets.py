"""The forecast from element sets, which SGP4 propagates."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution
from intrack.correction.protocol import Propagated, TypicalCorrection
from intrack.correction.real_position import correct_real_position
from intrack.features import Arcs
from intrack.features.drag import error_of_theory
from intrack.features.roles import KNOWN_ERROR
from intrack.forecasting.extrapolation import as_trained
from intrack.forecasting.forecast import Corrected, Forecast, Target
from intrack.forecasting.knots import Curves, at_knots
from intrack.history.starts import ChosenStarts, Context, element_set_starts
from intrack.lifetime.trained import TrainedLifetime
from intrack.models.calibration import Calibration
from intrack.models.trained import TrainedModel
from intrack.orbits.arrays import Bools, Floats, Ints
from intrack.orbits.time import HOUR
from intrack.propagation.protocol import Ephemeris


class ElementSetForecast(Forecast):
    """Its target is the real position (`true`), or what a later set will say (`elements`).

    The two differ, since a set is hundreds of metres from its satellite even at its epoch.
    """

    is_analytic = True

    def __init__(
        self,
        records: pl.DataFrame,
        rows: Ints,
        context: Context,
        model: TrainedModel | None,
        target: Target,
        lifetime: Callable[[], TrainedLifetime],
    ) -> None:
        super().__init__(records, rows, context, model, target, lifetime)
        if model and model.is_smooth:  # It is asked only here, at the knots.
            # The features' large tables go with the copy. The manoeuvres stay, for the remarks.
            _ = self.starts.manoeuvres
            knots = at_knots(copy(self.starts), model.longest_lead)
            self.curves = Curves.through(model.predict(knots), self.starts, model)

    def recalibrated(self, calibration: Calibration) -> Self:
        """The same work, with another error of the sets. The `smoothing` must stay as it is."""
        assert self.model is not None
        other = copy(self)
        other.model = replace(self.model, calibration=calibration)
        return other

    def choose_starts(self, records: pl.DataFrame, rows: Ints) -> ChosenStarts:
        return element_set_starts(records, rows, self.context)

    def propagate(self, index: Ints, times: Floats, covariance: bool) -> tuple[Ephemeris, None]:
        if self.model and self.target == "true":  # Its covariance may be built afresh.
            covariance = covariance and self.model.correction.drag_only().needs_covariance
        starts = self.starts.with_covariances if covariance else self.starts.table
        engine, environment = self.context.engine, self.context.environment
        return engine.propagate(starts, index, times, environment, covariance=covariance), None

    def has_error_at(self, lead: Floats) -> Bools:
        return super().has_error_at(lead) | (self.target == "true")

    def share_of_centre(self, lead: Floats) -> Floats:
        """The learned centre is not 0 at the epoch, so it sets in over an hour, without a jump.

        The set itself is right at its epoch, if that is the target. The real position is not.
        """
        return np.clip(lead / HOUR + (self.target == "true"), 0, 1)

    def backward_widening(self, lead: Floats, model: TrainedModel) -> Floats:
        """A set was fitted to the days before its epoch, and so errs less there."""
        return np.where(lead < 0, model.calibration.widening.backward, 1)

    def with_theory(
        self,
        arcs: Arcs,
        times: Floats,
        propagated: Propagated,
        aol: AolDistribution,
        model: TrainedModel,
    ) -> tuple[Propagated, AolDistribution]:
        """The real orbit has all the gravity that SGP4 leaves out, and a later set its slow part."""
        if self.target == "true":
            states = self.starts.theory.states(arcs.index, times, arcs.states)
            return replace(propagated, states=states), aol
        if KNOWN_ERROR in model.feature_names:  # Otherwise the model has learned it.
            known = error_of_theory(as_trained(arcs, model))
            known = known if self.curves else known.astype(np.float32)  # as its feature had it
            aol = aol.shifted(known * (arcs.lead >= 0))
        return propagated, aol

    def correct(
        self, arcs: Arcs, propagated: Propagated, aol: AolDistribution, model: TrainedModel
    ) -> Corrected:
        if self.target == "elements":
            return super().correct(arcs, propagated, aol, model)
        error = model.calibration.set_error
        own = self.starts.theory.covariances(arcs.index, arcs.lead, propagated.states, error)
        own[:, range(3, 6), range(3, 6)] += error.velocity_floor_m_s**2
        share = error.typical_share if isinstance(model.correction, TypicalCorrection) else 1.0
        correction = model.correction.drag_only()
        return correct_real_position(propagated, own, aol, correction, error.sigma_per_scale, share)
