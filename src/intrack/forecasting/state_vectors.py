"""The forecast from state vectors, which a numerical engine propagates."""

import polars as pl

from intrack.forecasting.forecast import Forecast
from intrack.history.starts import ChosenStarts, state_vector_starts
from intrack.orbits.arrays import Floats, Ints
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
