"""Recognising files by their content, and reading many of them into one set of tables."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from importlib import import_module
from itertools import chain
from pathlib import Path
from pkgutil import walk_packages
from types import ModuleType

import polars as pl

from intrack import formats
from intrack.environment.fetched import fetched_weather
from intrack.environment.installed import space_weather_files
from intrack.environment.space_weather import SpaceWeather
from intrack.exceptions import InputError, Problem
from intrack.files.documents import Document, NameFilter, find_files, open_documents
from intrack.files.extensions import extensions
from intrack.files.fields import ParsedRows
from intrack.formats import Contents
from intrack.formats.weather import space_weather
from intrack.records import joined

log = logging.getLogger(__name__)
# These recognise loosely, so they are asked last: an OMM table may look like a catalogue, or hold TLEs.
_LOOSE = ("omm", "discos", "satcat", "tle")
_SHOWN_PROBLEMS = 5


@cache
def readers() -> list[ModuleType]:
    """Every module under this package that has `recognises(document)` and `read(document)`."""

    def order(path: str) -> tuple[int, str]:
        name = path.rpartition(".")[2]
        return _LOOSE.index(name) if name in _LOOSE else -1, name

    paths = (each.name for each in walk_packages(formats.__path__, f"{formats.__name__}."))
    modules = map(import_module, sorted(paths, key=order))
    return [module for module in modules if hasattr(module, "recognises")]


def extension_readers() -> Iterator[ModuleType]:
    """The user's own. They are imported, and asked, only when no reader of ours knows a document."""
    yield from (module for module in extensions() if hasattr(module, "recognises"))


def read_document(document: Document) -> Contents:
    """A document's contents. A fault of the whole document is returned as one skipped item."""
    known = chain(readers(), extension_readers())
    reader = next((reader for reader in known if reader.recognises(document)), None)
    if reader is None:
        return Contents("", skipped=[document.problem(None, _why_unknown(document))])
    try:
        contents: Contents = reader.read(document)
    except InputError as error:
        return Contents("", skipped=[document.problem_of(error)])
    if contents.is_empty and not contents.skipped:
        return Contents("", skipped=[document.problem(None, "holds no records")])
    return contents


def _why_unknown(document: Document) -> str:
    head = document.text[:4096].strip()
    if not head:
        return "the file is empty"
    if "CCSDS_CDM_VERS" in head.upper():
        return "this is a conjunction data message, which `intrack risk` reads"
    if "<html" in head.lower() or "<!doctype html" in head.lower():
        return "this is a web page, perhaps a saved login or error page, and not data"
    return (
        "not a VCM, TLE, OMM, SP3, OEM, OCM, OPM, EOF, CPF, STK, Starlink, catalogue or "
        f"space weather file, nor a table of positions; it begins {head.splitlines()[0][:60]!r}"
    )


def read_file(path: Path, wanted: NameFilter | None = None) -> Iterator[Contents]:
    """The contents of each document in a file, one at a time."""
    for item in open_documents(path, wanted):
        yield Contents("", skipped=[item]) if isinstance(item, Problem) else read_document(item)


def combine(parts: list[Contents]) -> Contents:
    parts = [Contents(""), *parts]
    weathers = [part.weather for part in parts if part.weather is not None]
    names = {name for part in parts if not part.is_empty for name in part.format.split("+")}
    return Contents(
        "+".join(sorted(names)),
        joined([part.records for part in parts]),
        pl.concat(part.catalogue for part in parts),
        pl.concat(part.classes for part in parts),
        space_weather.merge(weathers) if weathers else None,
        [problem for part in parts for problem in part.skipped],
        pl.concat(part.decays for part in parts),
    )


def read_paths(paths: Iterable[str | Path]) -> Contents:
    """Everything under the paths. Damaged records are skipped, unless a path yields nothing else."""
    parts = []
    for path in paths:
        contents = combine([part for file in find_files([path]) for part in read_file(file)])
        if contents.is_empty:
            raise nothing_usable(str(path), contents.skipped)
        parts.append(contents)
    whole = combine(parts)
    report_skipped(whole.skipped, len(whole.skipped))
    return whole


def nothing_usable(path: str, skipped: list[Problem]) -> InputError:
    if not skipped:
        return InputError(f"{path}: holds no records")
    lines = [str(problem) for problem in skipped[:_SHOWN_PROBLEMS]]
    if len(skipped) > 1:
        lines.append(f"Nothing in {path} is usable: it has {len(skipped)} faults.")
    return InputError("\n".join(lines))


def report_skipped(examples: Iterable[Problem | str], count: int) -> None:
    for problem in list(examples)[:_SHOWN_PROBLEMS]:
        log.warning("skipped %s", problem)
    if count > _SHOWN_PROBLEMS:
        log.warning("skipped %d records in all; `intrack inspect` lists them", count)


def report_rows(path: str, rows: ParsedRows) -> None:
    """Warn of a table's rejected rows, or raise `InputError` if no row is left."""
    if not rows.good.any():
        raise nothing_usable(path, rows.problems)
    report_skipped(rows.problems, len(rows.problems))


def load_weather(path: str | Path | None = None) -> SpaceWeather:
    """Space weather from a file or folder, or else the installed copy and what was fetched since."""
    if path is None:
        return _default_weather()
    contents = read_paths([path])
    if contents.weather is None:
        raise InputError(f"{path}: holds {contents.format} data, not CelesTrak's space weather")
    return with_observations(contents.weather)


def with_observations(weather: SpaceWeather) -> SpaceWeather:
    """Forecasts that came alone join the installed record."""
    if len(weather.observed.flux):
        return weather
    return space_weather.merge([_default_weather(), weather])


def _default_weather() -> SpaceWeather:
    try:
        if folder := fetched_weather():
            return space_weather.merge([_installed_weather(), _fetched_files(folder)])
    except InputError as error:
        log.warning("the fetched space weather is not used: %s", error)
    return _installed_weather()


def _fetched_files(folder: Path) -> SpaceWeather:
    """Only the files that `fetch` writes, since the folder may hold much else."""
    files = sorted([*folder.glob("SW-*.txt"), *folder.glob("forecast-*.txt")])
    if (weather := read_paths(files).weather) is None:
        raise InputError(f"{folder}: holds none any more")
    return weather


@cache
def _installed_weather() -> SpaceWeather:
    parts = [part for file in space_weather_files() for part in read_file(file)]
    weather = space_weather.merge([part.weather for part in parts if part.weather is not None])
    return replace(weather, outlooks=tuple(replace(o, is_installed=True) for o in weather.outlooks))
