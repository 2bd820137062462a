"""Reading forecasts back, whoever wrote them, and the truths that they are judged against."""

import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl

from intrack.environment.reference_systems import to_eme2000
from intrack.exceptions import InputError, Problem
from intrack.files.delimited import find_header, read_delimited
from intrack.files.documents import Document, find_files, open_documents, table_document
from intrack.files.fields import ParsedRows
from intrack.formats import Contents
from intrack.formats.forecast_table import COVARIANCE_COLUMNS, WIDTH_COLUMNS
from intrack.formats.reading import combine, nothing_usable, read_document, report_skipped
from intrack.formats.states import position_table
from intrack.formats.states.position_columns import numbers_in, parse_positions
from intrack.orbits.arrays import Floats, apply, pack, transform, unpack
from intrack.orbits.time import DAY, parse_utc
from intrack.records import RECORDS, canonical_designators, column, table

log = logging.getLogger(__name__)
Tables = str | Path | pl.DataFrame | Iterable[str | Path | pl.DataFrame]
# Records, with the half-widths in m, and the epoch that each starts from. Unstated ones are NaN.
_ROWS = pl.Schema(
    {**RECORDS, "widths": pl.Array(pl.Float64, 3), "start": pl.Float64(), "frame": pl.String()}
)
_OEM_AGE_COMMENT = re.compile(
    r"age_days runs from (-?[\d.]+).*?START_TIME\W+([-\dT:.]+)", re.DOTALL
)


def read_states(given: Tables, role: Literal["forecast", "baseline", "truth"]) -> Contents:
    """Tables and orbit files as records. A forecast's also have `widths`, `start` and `frame`.

    A table of forecasts stays in its own `frame`, which is empty if it names none. Its rows with
    no answer have NaN for a state. A truth is in EME2000.
    """
    parts, as_truth = [], role == "truth"
    if type(given).__module__.startswith("pandas"):
        raise InputError(f"the {role} is a pandas table: give polars.from_pandas(table)")
    for place, each in enumerate(
        [given] if isinstance(given, str | Path | pl.DataFrame) else given
    ):
        name = f"{role} {place + 1}" if isinstance(each, pl.DataFrame) else str(each)
        found = list(_read(each, name, as_truth))
        if all(part.records.is_empty() for part in found):
            raise nothing_usable(name, [problem for part in found for problem in part.skipped])
        parts += found
    if not parts:
        raise InputError(f"no {role} was given")
    skipped = [problem for part in parts for problem in part.skipped]
    report_skipped(skipped, len(skipped))
    if as_truth:
        return combine(parts)
    return Contents("", pl.concat(p.records for p in parts if len(p.records)), skipped=skipped)


def _read(given: str | Path | pl.DataFrame, name: str, as_truth: bool) -> Iterator[Contents]:
    documents: Iterable[Document | Problem]
    if not isinstance(given, pl.DataFrame):
        documents = (each for file in find_files([given]) for each in open_documents(file))
    elif as_truth and set(given.columns) >= {"epoch", "state"}:
        yield Contents("", given[RECORDS.names()])
        return
    else:
        documents = [table_document(name, given)]
    for document in documents:
        if isinstance(document, Problem):
            yield Contents("", skipped=[document])
        elif as_truth:
            is_table = position_table.recognises(document)
            yield (
                position_table.read(document, as_truth=True)
                if is_table
                else read_document(document)
            )
        elif header := position_table.header_of(document) or find_header(document, ["TIME_UTC"]):
            yield _of_cells(*read_delimited(document, header))
        else:
            yield _of_ephemeris(document)


def _of_cells(cells: pl.DataFrame, rows: ParsedRows) -> Contents:
    def numbers(names: list[str]) -> Floats:
        return np.column_stack([numbers_in(cells, rows, name) for name in names])

    given = parse_positions(cells, rows)
    missing = [name for name in COVARIANCE_COLUMNS[:6] if name.upper() not in cells]
    if 0 < len(missing) < 6:
        raise rows.document.error(None, f"the table lacks the column {', '.join(missing)}")
    for note in given.notes:
        log.warning("%s: %s", rows.document.name, note)
    starts, widths = given.epochs - DAY * numbers(["age_days"])[:, 0], 1e3 * numbers(WIDTH_COLUMNS)
    if "START_UTC" in cells:
        starts = rows.times(cells["START_UTC"], "start_utc")
    rows.reject(
        (np.fmax.accumulate(widths.clip(0), 1) > widths).any(1), "the half-widths must rise"
    )
    columns: dict[str, Any] = {"object_id": given.ids, "frame": given.frames.replace("ECI", "")}
    columns |= {"designator": canonical_designators(given.ids), "epoch": given.epochs}
    columns |= {"state": given.states, "covariance": 1e6 * numbers(COVARIANCE_COLUMNS)}
    columns |= {"widths": widths, "start": starts, "kind": "precise", "source": rows.document.name}
    found = table(_ROWS, len(cells), **columns).filter(rows.good)
    return Contents("table", found, skipped=rows.problems)


def _of_ephemeris(document: Document) -> Contents:
    contents = read_document(document)
    if not contents.format:
        cause = "; a table needs the columns object_id, time_utc, x_km, y_km and z_km"
        return Contents("", skipped=[replace(p, cause=p.cause + cause) for p in contents.skipped])
    if (records := contents.records.filter(kind="precise")).is_empty() and not contents.is_empty:
        raise document.error(None, "is no forecast table or ephemeris: `intrack predict` makes one")
    starts: Floats | float = np.nan
    # Each segment of our own OEMs says how old its record is.
    if (ages := _OEM_AGE_COMMENT.findall(document.text)) and records[
        "object_id", "source"
    ].n_unique() == 1:
        days, firsts = np.array([age for age, _ in ages], float), [time for _, time in ages]
        begins = parse_utc(pl.Series(firsts), overrun=True)
        starts = (begins - DAY * days)[np.searchsorted(begins, records["epoch"], "right") - 1]
    rows = table(_ROWS, len(records), **records.to_dict(), start=starts, frame="EME2000")
    return replace(contents, records=rows)


def in_eme2000(rows: pl.DataFrame, assumed: dict[str, str]) -> pl.DataFrame:
    """With states and covariances turned from each row's own `frame`, or else from its source's."""
    frames = rows["frame"].zip_with(rows["frame"] != "", rows["source"].replace(assumed))
    epochs = column(rows, "epoch")
    states, triangles = column(rows, "state"), column(rows, "covariance")
    for name in set(frames.unique()) - {"EME2000"}:
        own = (frames == name).to_numpy()
        turn = to_eme2000(name, epochs[own])
        states[own] = apply(turn, np.nan_to_num(states[own])) + 0 * states[own]
        triangles[own] = turned(turn, triangles[own])
    return rows.with_columns(state=states, covariance=triangles)


def turned(matrices: Floats, triangles: Floats) -> Floats:
    """Covariances' lower triangles on other axes. A NaN stays one, and spoils no other element."""
    return pack(transform(matrices, unpack(np.nan_to_num(triangles)))) + 0 * triangles
