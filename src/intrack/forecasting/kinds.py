"""Which forecast each kind of record gets."""

from intrack.forecasting.element_sets import ElementSetForecast
from intrack.forecasting.forecast import Forecast
from intrack.forecasting.state_vectors import StateVectorForecast
from intrack.records import KIND_NAMES, SET_KINDS

FORECASTS: dict[str, type[Forecast]] = {
    kind: ElementSetForecast if kind in SET_KINDS else StateVectorForecast for kind in KIND_NAMES
}
