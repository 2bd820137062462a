"""Which forecast each kind of record gets."""

from intrack.forecasting.element_sets import ElementSetForecast
from intrack.forecasting.forecast import Forecast
from intrack.forecasting.state_vectors import StateVectorForecast

FORECASTS: dict[str, type[Forecast]] = {
    "tle": ElementSetForecast,
    "vcm": StateVectorForecast,
    "precise": StateVectorForecast,
}
