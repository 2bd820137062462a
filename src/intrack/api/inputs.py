"""Records and models, and the forecaster that goes with them."""

import logging
from pathlib import Path
from typing import Any

import polars as pl

from intrack.api.prepared import PreparedForecast
from intrack.compute import LocalCompute
from intrack.exceptions import InputError
from intrack.forecasting.forecaster import Forecaster
from intrack.forecasting.prepared import Prepared
from intrack.inputs.gathering import Source, environment_for, gather
from intrack.inputs.lookup import Objects
from intrack.inputs.requests import Start, plan_spans
from intrack.lifetime.trained import AnyModel, load_any
from intrack.models.trained import TrainedModel
from intrack.propagation.engines import DEFAULT_ENGINE, engine_named
from intrack.shipped import shipped_model

log = logging.getLogger(__name__)
ModelSource = str | Path | AnyModel


def read_records(paths: Source = None) -> pl.DataFrame:
    """Read orbit records once, to pass to several calls or to filter first.

    Args:
        paths: Files, folders, globs or archives. A catalogue among them gives each object's `type`.
            By default, the element sets that `intrack fetch tle` has gathered.

    Returns:
        A table sorted by `object_id` and `epoch` (seconds of TAI since noon on 2000-01-01), with each
        `state` in m and m/s. Damaged records are logged; a path with nothing usable raises `InputError`.

    >>> intrack.read_records("history.tle")["object_id"].n_unique()
    15
    """
    return gather(paths)[0]


def load_model(source: ModelSource) -> AnyModel:
    """Load a trained model, to pass to several calls.

    Args:
        source: Its folder, or in MLflow `models:/NAME@ALIAS` or `models:/NAME/VERSION`.

    >>> intrack.load_model("my-model").provenance.kind
    'tle'
    """
    if isinstance(source, AnyModel):
        return source
    if str(source).startswith("models:/"):
        from intrack.runs.registry import load_registered

        return load_registered(str(source))
    return load_any(Path(source))


def prepare(
    source: Source,
    model: ModelSource | None,
    space_weather: str | Path | None,
    workers: int | None,
    *,
    engine: str | None = None,
    plain: bool = False,
    weather: str = "known",
    start: Start = None,
    **settings: Any,
) -> tuple[pl.DataFrame, Forecaster]:
    """The records, and their forecaster: bare if `plain` or with an `engine`, or else with models."""
    if plain and model is not None:
        log.warning("the model does nothing for plain orbits")
    engine = DEFAULT_ENGINE if plain else engine
    records, contents = gather(source, start)
    if engine is not None:
        settings["engine"] = engine_named(engine)
    elif model is None:
        settings["models"] = {kind: shipped_model(kind) for kind in records["kind"].unique().sort()}
    elif isinstance(trained := load_model(model), TrainedModel):
        settings["models"] = {trained.provenance.kind: trained}
    else:
        raise InputError("that model forecasts re-entries, so only `reentry` can use it")
    if engine is not None and space_weather is not None and (records["kind"] == "tle").all():
        log.warning("space weather does nothing for SGP4: only `predict` uses it on element sets")
    environment = environment_for(contents, weather, space_weather)
    return records, Forecaster(environment, compute=LocalCompute(workers), **settings)


def prepared_from(
    source: Source | PreparedForecast,
    model: ModelSource | None,
    space_weather: str | Path | None,
    workers: int | None,
    **settings: Any,
) -> Prepared:
    """As `prepare`, for many requests. A prepared forecast brings its settings, and its work."""
    if not isinstance(source, PreparedForecast):
        records, forecaster = prepare(source, model, space_weather, workers, **settings)
        return forecaster.prepare(records)
    own_target = settings.get("target", "true") in ("true", source._prepared.forecaster.target)
    if model is not None or space_weather is not None or settings.get("plain") or not own_target:
        raise InputError(
            "a PreparedForecast has its model and its weather, and its target: give those to `forecast`"
        )
    return source._prepared


def spans_for(
    source: Source | PreparedForecast, prepared: Prepared, start: Start, objects: Objects
) -> pl.DataFrame:
    """A request for each object at its start. A prepared forecast's own are the defaults."""
    if not isinstance(source, PreparedForecast):
        return plan_spans(prepared.records, start, objects)
    spans = plan_spans(prepared.records, start or source._start, objects)
    own = pl.col("object_id").is_in(source._spans["object_id"].implode())
    return spans.filter(own) if objects is None else spans
