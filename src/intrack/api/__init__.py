"""The public functions. Their examples run as tests, on a `history.tle` of simulated sets."""

from intrack.api.close_approaches import conjunctions
from intrack.api.fitting import fit
from intrack.api.forecasts import forecast, predict, predict_jointly, propagate, rank, sample
from intrack.api.identifying import identify
from intrack.api.inputs import load_model, read_records
from intrack.api.locating import Navigator, locate
from intrack.api.messages import avoid, risk
from intrack.api.pass_search import passes
from intrack.api.prepared import Estimates, PreparedForecast
from intrack.api.reentries import reentry
from intrack.api.scoring import score
from intrack.navigation.moving.vehicle import Motion
from intrack.navigation.static.fix import Fix

screen = rank  # as earlier releases called it

__all__ = [
    "Estimates",
    "Fix",
    "Motion",
    "Navigator",
    "PreparedForecast",
    "avoid",
    "conjunctions",
    "fit",
    "forecast",
    "identify",
    "load_model",
    "locate",
    "passes",
    "predict",
    "predict_jointly",
    "propagate",
    "rank",
    "read_records",
    "reentry",
    "risk",
    "sample",
    "score",
    "screen",
]
