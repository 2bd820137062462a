"""Records and models, and the scheduler that goes with them."""

import logging
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from intrack.api.prepared import PreparedForecast
from intrack.compute import LocalCompute, refuse_if_forked
from intrack.environment.scenario import Scenario, ScenarioSource
from intrack.exceptions import InputError
from intrack.formats.states.burn_list import read_burns
from intrack.formats.weather.driver_table import DriverSource
from intrack.history.planned_burns import Burns, with_planned_burns
from intrack.history.plans import IS_PLAN
from intrack.inputs.gathering import Source, drivers_for, environment_for, gather
from intrack.inputs.lookup import Objects, find_objects
from intrack.inputs.requests import Start, instant, plan_spans
from intrack.lifetime.trained import AnyModel, load_any
from intrack.models.trained import Models, TrainedModel
from intrack.orbits.time import DAY, iso_of
from intrack.propagation.engines import DEFAULT_ENGINE, engine_named
from intrack.records import IS_SET, KIND_NAMES, NOT_KNOWN, are_sets
from intrack.scheduling.scheduler import Scheduler
from intrack.scheduling.settings import Settings
from intrack.shipped import shipped_model

log = logging.getLogger(__name__)
ModelSource = str | Path | AnyModel
ModelSources = ModelSource | list[ModelSource] | tuple[ModelSource, ...] | None  # one for each kind
Drivers = Mapping[str, DriverSource] | None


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


def tracked_object(records: pl.DataFrame, objects: Objects) -> pl.Expr:
    """Picks the positions of the one object, among those asked for, that has any."""
    ids = find_objects(records.filter(kind="precise"), objects).sort()
    if len(ids) > 1:
        raise InputError(
            f"{len(ids):,} objects have positions, as {ids[0]} does: pick one with --object"
        )
    if not len(ids):
        raise InputError("the files hold no positions: give a table of them, an SP3 or an OEM")
    return (pl.col("kind") == "precise") & (pl.col("object_id") == ids[0])


def declared_burns(
    records: pl.DataFrame, path: str | Path | None, objects: Objects
) -> dict[str, Burns]:
    """A file's burns, under the id of the one object that has positions."""
    if path is None:
        return {}
    positions = records.filter(tracked_object(records, objects))
    key, epochs = positions["object_id"][0], positions["epoch"]
    labels = records.filter(object_id=key)["object_id", "designator", "name"].unique()
    names = None if re.fullmatch(NOT_KNOWN, key) else set(labels.to_numpy().ravel())
    burns = read_burns(Path(path), names)
    ignition, duration, delta_v, _ = burns.struct.unnest()
    for chosen, text in [
        (ignition + duration < epochs[0], "before the first position, so no fit uses it"),
        (ignition > epochs[-1] + 31 * DAY, "over a month after the last position"),
        ((ignition >= epochs[-1]) & delta_v.is_null(), "still ahead, and has no delta-v here"),
    ]:
        if len(times := ignition.filter(chosen)):
            more = f", like {len(times) - 1} more," if len(times) > 1 else ""
            log.warning("%s: the burn of %s%s is %s", path, iso_of(times[0])[:16], more, text)
    return {key: burns.to_list()}


def scenario_for(given: ScenarioSource, records: pl.DataFrame, start: Start) -> Scenario | None:
    """The scenario from `start`, or else from the newest record. A plan is dated by its creation."""
    if given is None:
        return None
    date = pl.when(IS_PLAN).then(pl.col("issued").fill_nan(None)).otherwise("epoch").max()
    latest = records.group_by("object_id").agg(date=date.fill_null(pl.col("epoch").min()))["date"]
    newest = latest.quantile(0.98, "higher") or 0.0  # A few sets of a catalogue are dated ahead.
    return Scenario.parse(given, newest if start is None else instant(start))


def scheduler_for(
    source: Source,
    model: ModelSources,
    space_weather: str | Path | None,
    workers: int | None,
    *,
    engine: str | None = None,
    plain: bool = False,
    weather: str = "known",
    start: Start = None,
    keeps: bool = False,
    drivers: Drivers = None,
    burns: str | Path | None = None,
    objects: Objects = None,
    scenario: ScenarioSource = None,
    **options: Any,
) -> Scheduler:
    """A scheduler, with no models if `plain` or given an `engine`. `options` go to `Settings`."""
    if plain and model is not None:
        log.warning("the model does nothing for plain orbits")
    if scenario is not None and weather == "observed":
        raise InputError("give either a scenario or the observed weather, not both")
    engine = DEFAULT_ENGINE if plain else engine
    records, contents = gather(source, start)
    issue_time = math.inf if start is None else instant(start)
    records = with_planned_burns(records, issue_time, declared_burns(records, burns, objects))
    options["scenario"] = scenario_for(scenario, records, start)
    if engine is not None:
        options["engine"] = engine_named(engine)
    else:
        options["models"] = _models_for(records["kind"].unique().sort().to_list(), model)
    environment = environment_for(contents, weather, space_weather)
    needed = [driver for each in options.get("models", {}).values() for driver in each.drivers]
    environment = replace(environment, drivers=drivers_for(needed, drivers or {}))
    settings = Settings(environment, compute=LocalCompute(workers), **options)
    scheduler = Scheduler(records, settings, keeps=keeps)
    has_sets, is_sgp4 = records.select(IS_SET.any()).item(), bool(engine) and are_sets(records)
    if is_sgp4 and space_weather is not None and scenario is None:
        log.warning("space weather does nothing for SGP4: only `predict` uses it on element sets")
    if has_sets and weather == "observed":
        log.warning("observed weather does nothing for element sets: theirs is no hindcast")
    if is_sgp4 and engine != DEFAULT_ENGINE:
        log.warning("the engine does nothing for element sets, which always use SGP4")
    if plain and settings.covariance == "typical":
        log.warning("the typical covariance does nothing for plain orbits")
    if not has_sets and settings.target == "elements":
        log.warning("the target `elements` does nothing without element sets")
    return scheduler


def _models_for(kinds: list[str], given: ModelSources) -> Models:
    """A model for each kind of record: the one given, or else the shipped one."""
    models: dict[str, TrainedModel] = {}
    for source in given if isinstance(given, list | tuple) else [given] if given else []:
        if not isinstance(trained := load_model(source), TrainedModel):
            raise InputError("that model forecasts re-entries, so only `reentry` can use it")
        if models.setdefault(kind := trained.provenance.kind, trained) is not trained:
            raise InputError(
                f"two of the models are for {KIND_NAMES[kind]}: give one for each kind"
            )
    if models and models.keys().isdisjoint(kinds):
        return models  # `Settings.check` refuses them, and names the file.
    for kind in sorted(models.keys() - kinds):
        log.warning("the model for %s does nothing: there are none", KIND_NAMES[kind])
    for kind in sorted(kinds - models.keys()) if models else ():
        log.info("the %s get the shipped model", KIND_NAMES[kind])
    return {kind: models.get(kind) or shipped_model(kind) for kind in kinds}


def kept_scheduler(
    source: Source | PreparedForecast,
    model: ModelSources,
    space_weather: str | Path | None,
    workers: int | None,
    **options: Any,
) -> Scheduler:
    """A scheduler for many requests. A prepared forecast brings its settings, and its work."""
    if not isinstance(source, PreparedForecast):
        return scheduler_for(source, model, space_weather, workers, keeps=True, **options)
    refuse_if_forked()
    own_target = options.get("target", "true") in ("true", source._scheduler.settings.target)
    is_given = options.get("plain") or options.get("drivers")
    if model is not None or space_weather is not None or is_given or not own_target:
        raise InputError(
            "a PreparedForecast has its model and its weather, and its target: give those to `forecast`"
        )
    # Encounters and fixes make their own allowance for the tails, starting from the gate.
    scheduler = source._scheduler.using(covariance=options.get("covariance", "gate"))
    scheduler.settings.check(scheduler.records.clear())
    scenario = scenario_for(options.get("scenario"), scheduler.records, source._start)
    return scheduler.using(scenario=scenario) if scenario else scheduler


def spans_for(
    source: Source | PreparedForecast, scheduler: Scheduler, start: Start, objects: Objects
) -> pl.DataFrame:
    """A request for each object at its start. A prepared forecast's own are the defaults."""
    if not isinstance(source, PreparedForecast):
        return plan_spans(scheduler.records, start, objects)
    spans = plan_spans(scheduler.records, start or source._start, objects)
    own = pl.col("object_id").is_in(source._spans["object_id"].implode())
    return spans.filter(own) if objects is None else spans
