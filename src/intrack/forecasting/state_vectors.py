"""The forecast from state vectors, which a numerical engine propagates."""

from dataclasses import replace

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution, propagated_aol
from intrack.correction.protocol import Propagated
from intrack.features import Arcs
from intrack.forecasting.forecast import Corrected, Forecast
from intrack.history.starts import ChosenStarts, state_vector_starts
from intrack.models.trained import TrainedModel
from intrack.orbits.arrays import Floats, Ints
from intrack.orbits.elements import Conic
from intrack.propagation.burns import Executed, apply_burns
from intrack.propagation.protocol import Ephemeris


class StateVectorForecast(Forecast):
    """From VCMs and OPMs, or from the states that are fitted to precise positions."""

    is_analytic = False

    def choose_starts(self, records: pl.DataFrame, rows: Ints) -> ChosenStarts:
        return state_vector_starts(records, rows, self.context)

    def propagate(
        self, index: Ints, times: Floats, covariance: bool
    ) -> tuple[Ephemeris, Executed | None]:
        engine, environment = self.context.engine, self.context.environment
        ephemeris = engine.propagate(self.starts.with_covariances, index, times, environment)
        if not self.starts.table["burns"].count():
            return ephemeris, None
        burns = apply_burns(ephemeris, engine, self.starts.table, index, times, environment)
        return ephemeris, burns

    def correct(
        self, arcs: Arcs, propagated: Propagated, aol: AolDistribution, model: TrainedModel
    ) -> Corrected:
        """A force that is not modelled takes half a revolution to show in full. Over that time the
        answer passes smoothly from the record's own state and covariance to the model's.
        """
        turned = np.minimum(np.abs(arcs.lead) * Conic.of(arcs.states).mean_motion, np.pi)
        if (turned == np.pi).all():
            return super().correct(arcs, propagated, aol, model)
        weight = np.sin(turned / 2) ** 2
        aol = replace(aol, mean=weight * aol.mean)
        states, covariances = model.correction.apply(propagated, aol)
        share, own = weight[:, None, None], propagated_aol(arcs.states, propagated.covariances)
        covariances = share * covariances + (1 - share) * propagated.covariances
        sigma = np.sqrt(weight * aol.sigma**2 + (1 - weight) * own.sigma**2)
        aol = replace(aol, dof=1 / (weight / aol.dof + (1 - weight) / own.dof))
        return states, covariances, aol.widened(sigma / aol.sigma)
