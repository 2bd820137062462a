"""Gathering what a forecast needs from the paths and tables that a user gives."""

import logging
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import cast

import numpy as np
import polars as pl

from intrack.compute import refuse_if_forked
from intrack.environment import Environment
from intrack.environment.drivers import Driver, DriverSeries
from intrack.environment.fetched import WHOLE_CATALOGUE, fetched_groups, fetched_sets
from intrack.environment.space_weather import Knowledge
from intrack.exceptions import InputError
from intrack.formats import Contents
from intrack.formats.reading import load_weather, read_paths, with_observations
from intrack.formats.weather.driver_table import DriverSource, read_driver
from intrack.history.designators import under_one_id
from intrack.history.merging import histories, with_types
from intrack.history.plans import without_later_plans
from intrack.history.stated_decays import with_decay_dates
from intrack.inputs.requests import Start, instant
from intrack.orbits.time import HOUR
from intrack.records import IS_FINITE, RECORDS, with_later_columns

log = logging.getLogger(__name__)
_STALE_HOURS = 72
Source = str | Path | Iterable[str | Path] | pl.DataFrame | Contents | None


def gather(source: Source, start: Start = None) -> tuple[pl.DataFrame, Contents]:
    """Sorted records with their types and dates of decay, and all else that the files held."""
    refuse_if_forked()
    if isinstance(source, pl.DataFrame):
        source = with_later_columns(source.lazy()).collect()
        if missing := [name for name in RECORDS if name not in source.columns]:
            raise InputError(
                f"the table lacks the column {missing[0]!r}: make it with read_records"
            )
        contents, names = Contents("table", _without_damage(source)), ["the table"]
    elif isinstance(source, Contents):
        contents, names = source, ["the records"]
    elif source is None:
        contents, names = _fetched(), ["what was fetched"]
    elif not isinstance(source, str | Path | Iterable):
        raise InputError(f"the records must be paths or a table, not a {type(source).__name__}")
    else:
        names = [str(path) for path in ([source] if isinstance(source, str | Path) else source)]
        contents = read_paths(names)
    if contents.records.is_empty():
        raise InputError(f"{', '.join(names)}: holds no orbit records")
    read = under_one_id(contents.records, contents.catalogue)
    records = histories(read if start is None else without_later_plans(read, instant(start)))
    records = with_decay_dates(records, contents.decays)
    return records if "type" in records.columns else with_types(records, contents), contents


def _without_damage(records: pl.DataFrame) -> pl.DataFrame:
    """An object that has no sound record keeps its damaged ones, so that its rows can say so."""
    if (damaged := records.filter(~IS_FINITE)).is_empty():
        return records
    text = "skipped %d records of the table, as one of object %s, for numbers that are not finite"
    log.warning(text, len(damaged), damaged["object_id"][0])
    is_all_there_is = ~IS_FINITE.any().over("object_id") & pl.col("epoch").is_finite()
    return records.filter(IS_FINITE | is_all_there_is)


def _fetched() -> Contents:
    if not (files := fetched_sets()):
        raise InputError("no path was given, and nothing has been fetched: run `intrack fetch tle`")
    contents = read_paths(files)
    latest = contents.records.group_by("object_id").agg(pl.col("epoch").max())["epoch"].to_numpy()
    if len(latest):
        hours = (instant("now") - np.median(latest)) / HOUR
        age = f"{hours:.0f} hours" if hours < 48 else f"{hours / 24:.0f} days"
        text = f"using {len(contents.records):,} fetched element sets of {len(latest):,} objects"
        text += f", whose latest are typically {age} old"
        if hours > _STALE_HOURS:
            log.warning("%s: `intrack fetch tle` gets newer", text)
        else:
            log.info("%s", text)
    return contents


def describe_fetched(warn: bool = True) -> str:
    """What a command with no path uses, and when it was fetched, as words for a sentence.

    With `warn`, it logs a warning unless that includes a recent copy of the whole catalogue.
    """
    groups = fetched_groups()
    names = {WHOLE_CATALOGUE: "Space-Track's whole catalogue", "": "objects chosen by number"}
    words = ", ".join(
        names.get(group, f"CelesTrak's group {group}") + f" (fetched {time:%Y-%m-%d %H:%M} UTC)"
        for group, time in sorted(groups.items())
    )
    if WHOLE_CATALOGUE in groups:
        age = datetime.now(UTC) - groups[WHOLE_CATALOGUE]
        warn &= age > timedelta(hours=_STALE_HOURS)
        lack = f"the whole catalogue was last fetched {age.days} days ago"
    elif groups.keys() == {"active"}:
        lack = "only working satellites were fetched, with no debris and no rocket bodies"
    else:
        lack = "only part of the catalogue was fetched, without most debris and rocket bodies"
    if warn:
        remedy = "`intrack fetch tle --source space-track --group all` gets every object"
        log.warning("%s, so this list may be incomplete. %s", lack, remedy)
    return words


def drivers_for(needed: list[Driver], given: Mapping[str, DriverSource]) -> dict[str, DriverSeries]:
    """The series of those `given` tables that a model needs, read as they were for its training."""
    for name in sorted(given.keys() - {driver.name for driver in needed}):
        log.warning("the driver %s does nothing: the model was not trained on it", name)
    return {each.name: read_driver(each, given[each.name]) for each in needed if each.name in given}


def environment_for(
    contents: Contents, weather: str, space_weather: str | Path | None
) -> Environment:
    """The named weather file, else one among the inputs, else the default."""
    found = contents.weather if space_weather is None else None
    known = with_observations(found) if found else load_weather(space_weather)
    return Environment(known.seen_as(cast(Knowledge, weather)))
