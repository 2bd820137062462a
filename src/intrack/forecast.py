"""Records and a model in, a corrected ephemeris out: the public API."""

from pathlib import Path
from typing import Literal

import polars as pl

from intrack.compute import LocalCompute
from intrack.forecasting.answers import Job
from intrack.forecasting.inputs import (
    ModelSource,
    Source,
    environment_for,
    gather,
    model_from,
)
from intrack.forecasting.model_choice import models_for
from intrack.forecasting.requests import plan_requests
from intrack.forecasting.screening import screen_objects
from intrack.formats.results import result_table
from intrack.propagation.engines import DEFAULT_ENGINE, engine_named
from intrack.trained_model import TrainedModel


def read_records(paths: Source) -> pl.DataFrame:
    """Read files, folders, globs or archives once, to pass to several calls or to filter first.

    The table is sorted by `object_id` and time. A catalogue among the paths gives each object's
    `type`. Damaged records are skipped and logged; a path with nothing usable raises `InputError`.
    """
    return gather(paths)[0]


def load_model(source: ModelSource) -> TrainedModel:
    """Load a model from its folder, or from MLflow as `models:/NAME@ALIAS` or `models:/NAME/VERSION`."""
    return model_from(source)


def propagate(
    records: Source,
    *,
    days: float | None = None,
    step: float = 3600,
    at: str | Path | pl.DataFrame | None = None,
    engine: str = DEFAULT_ENGINE,
    frame: Literal["eme2000", "itrf"] = "eme2000",
    weather: Literal["known", "observed"] = "known",
    space_weather: str | Path | None = None,
    workers: int | None = None,
) -> pl.DataFrame:
    """Propagate by physics alone: SGP4 for element sets, and `engine` for state vectors.

    Give `days` from each object's latest record, with a row every `step` seconds and at both ends,
    or `at`, a CSV file or table of `object_id` and `time_utc`. Each of its rows starts from the
    latest record at or before its time.

    `weather="known"` uses only the space weather that existed at each start, and `"observed"` makes
    a hindcast. `space_weather` is a CelesTrak file to use instead of the installed copy.

    Returns one row per request: the state in km and km/s in `frame`, the covariance's lower
    triangle `cov_11` to `cov_66`, and `status`. A row with no answer is null, and `status` says why.
    """
    table, contents = gather(records)
    environment = environment_for(contents, weather, space_weather)
    job = Job(environment, engine_named(engine), frame=frame, compute=LocalCompute(workers))
    return result_table(job.answer(table, plan_requests(table, days, step, at)))


def predict(
    records: Source,
    *,
    model: ModelSource | None = None,
    target: Literal["true", "elements"] = "true",
    days: float | None = None,
    step: float = 3600,
    at: str | Path | pl.DataFrame | None = None,
    frame: Literal["eme2000", "itrf"] = "eme2000",
    weather: Literal["known", "observed"] = "known",
    space_weather: str | Path | None = None,
    workers: int | None = None,
) -> pl.DataFrame:
    """Propagate as `model` was trained to, then correct each state and its covariance.

    Without `model`, each kind of record gets its shipped one. Give four weeks of history if you can.

    From element sets, `target="true"` forecasts the real position, and `"elements"` what a later
    set will say. A state vector stands for the real position, so the two are then the same.

    The other arguments and the table are those of `propagate`. The table also has the half-widths
    `along_track_50_km`, `along_track_90_km` and `along_track_99_km` around the corrected state.
    Records of a kind that the model was not trained on raise `InputError`.
    """
    table, contents = gather(records)
    models = models_for(model, table)
    environment = environment_for(contents, weather, space_weather)
    job = Job(environment, models=models, frame=frame, compute=LocalCompute(workers), target=target)
    return result_table(job.answer(table, plan_requests(table, days, step, at)))


def screen(
    records: Source,
    *,
    days: float,
    max_error_km: float,
    confidence: float = 0.95,
    model: ModelSource | None = None,
    space_weather: str | Path | None = None,
    workers: int | None = None,
) -> pl.DataFrame:
    """Rank objects by the position error that they stay under, with probability `confidence`.

    Returns one row per object, the most predictable first: `object_id`, `name`, `start_utc`,
    `error_km` at `days` after its latest record, `accepted` if that is within `max_error_km`,
    `usable_days` until it is not (at most `days`), and `status`. A manoeuvre voids the figures.
    """
    table, contents = gather(records)
    models = models_for(model, table)
    environment = environment_for(contents, "known", space_weather)
    job = Job(environment, models=models, compute=LocalCompute(workers))
    return screen_objects(job, table, days, max_error_km, confidence)
