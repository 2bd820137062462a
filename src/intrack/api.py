"""The public functions. Their examples run as tests, on a `history.tle` of simulated sets."""

import logging
from pathlib import Path
from typing import Any, Literal

import polars as pl

from intrack.compute import LocalCompute
from intrack.forecasting.batch import Target
from intrack.forecasting.forecaster import Forecaster
from intrack.forecasting.inputs import Source, environment_for, gather
from intrack.forecasting.requests import plan_requests
from intrack.forecasting.screening import screen_objects
from intrack.formats.forecast_table import result_table
from intrack.models.trained import TrainedModel
from intrack.propagation.engines import DEFAULT_ENGINE, engine_named
from intrack.shipped import shipped_model

log = logging.getLogger(__name__)
ModelSource = str | Path | TrainedModel


def read_records(paths: Source) -> pl.DataFrame:
    """Read orbit records once, to pass to several calls or to filter first.

    Args:
        paths: Files, folders, globs or archives. A catalogue among them gives each object's `type`.

    Returns:
        A table sorted by `object_id` and `epoch` (seconds of TAI since noon on 2000-01-01), with each
        `state` in m and m/s. Damaged records are logged; a path with nothing usable raises `InputError`.

    >>> intrack.read_records("history.tle")["object_id"].n_unique()
    15
    """
    return gather(paths)[0]


def load_model(source: ModelSource) -> TrainedModel:
    """Load a trained model, to pass to several calls.

    Args:
        source: Its folder, or in MLflow `models:/NAME@ALIAS` or `models:/NAME/VERSION`.

    >>> intrack.load_model("my-model").provenance.kind
    'tle'
    """
    if isinstance(source, TrainedModel):
        return source
    if str(source).startswith("models:/"):
        from intrack.runs.registry import load_registered

        return load_registered(str(source))
    return TrainedModel.load(Path(source))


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
    """Propagate by physics alone.

    Args:
        records: Paths, or a table from `read_records`.
        days: How far to go from each object's latest record. The rows include both ends.
        step: Seconds between those rows.
        at: In place of `days`, a CSV file or a table of `object_id` and `time_utc`. Each of its rows
            starts from the latest record at or before its time.
        engine: `fast` or `orekit`, for state vectors. Element sets always use SGP4.
        frame: Of the states and their covariances.
        weather: `known` uses only what existed at each start, and `observed` makes a hindcast.
            It does nothing for element sets.
        space_weather: A CelesTrak file, in place of the installed copy.
        workers: Processes to use; by default one per core.

    Returns:
        One row per request: the state in km and km/s, the covariance's lower triangle `cov_11` to
        `cov_66`, `status`, `age_days` since the record, and the object's `regime`. A row with no answer
        is null, and `status` says why. The covariance leaves out the error of drag, so it is too small.

    >>> intrack.propagate("history.tle", days=1, step=43200).height
    45
    """
    table, forecaster = prepare(records, None, engine, weather, space_weather, workers, frame=frame)
    return result_table(forecaster.forecast(table, plan_requests(table, days, step, at)))


def predict(
    records: Source,
    *,
    model: ModelSource | None = None,
    target: Target = "true",
    days: float | None = None,
    step: float = 3600,
    at: str | Path | pl.DataFrame | None = None,
    frame: Literal["eme2000", "itrf"] = "eme2000",
    weather: Literal["known", "observed"] = "known",
    space_weather: str | Path | None = None,
    workers: int | None = None,
) -> pl.DataFrame:
    """Propagate, then correct each state and its covariance. Give four weeks of history if you can.

    Args:
        model: As `load_model` takes it. By default each kind of record gets its shipped model.
            Records of another kind than the model's raise `InputError`.
        target: From element sets, the real position (`true`), or what a later set will say.

    Returns:
        The table of `propagate`, whose other arguments apply too, with the half-widths
        `along_track_50_km`, `along_track_90_km` and `along_track_99_km` around the corrected state.

    >>> week = intrack.predict("history.tle", days=7)
    >>> (week["along_track_50_km"] < week["along_track_99_km"]).all()
    True
    """
    settings = {"frame": frame, "target": target}
    table, forecaster = prepare(records, model, None, weather, space_weather, workers, **settings)
    return result_table(forecaster.forecast(table, plan_requests(table, days, step, at)))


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
    """Rank objects by the error in their real position. The other arguments are those of `predict`.

    Args:
        days: The horizon, from each object's latest record.
        max_error_km: The largest error to accept.
        confidence: The probability with which the error must stay under it.

    Returns:
        One row per object, the most predictable first: `object_id`, `name`, `start_utc`, `error_km`,
        `accepted`, `usable_days` until the limit is passed (at most `days`), `status`, `age_days`
        by which the record is older than the others', and `regime`.

    >>> intrack.screen("history.tle", days=3, max_error_km=5)["error_km"].is_sorted()
    True
    """
    table, forecaster = prepare(records, model, None, "known", space_weather, workers)
    return screen_objects(forecaster, table, days, max_error_km, confidence)


def prepare(
    source: Source,
    model: ModelSource | None,
    engine: str | None,
    weather: str,
    space_weather: str | Path | None,
    workers: int | None,
    **settings: Any,
) -> tuple[pl.DataFrame, Forecaster]:
    """The records, and their forecaster: with a bare `engine`, or else with models."""
    records, contents = gather(source)
    if engine is not None:
        settings["engine"] = engine_named(engine)
    elif model is None:
        settings["models"] = {kind: shipped_model(kind) for kind in records["kind"].unique().sort()}
    else:
        settings["models"] = {(trained := load_model(model)).provenance.kind: trained}
    if engine is not None and space_weather is not None and (records["kind"] == "tle").all():
        log.warning("space weather does nothing for SGP4: only `predict` uses it on element sets")
    environment = environment_for(contents, weather, space_weather)
    return records, Forecaster(environment, compute=LocalCompute(workers), **settings)
