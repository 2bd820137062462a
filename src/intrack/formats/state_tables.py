"""Reading forecasts back, whoever wrote them, and the truths that they are judged against."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl

from intrack.environment.reference_systems import frame_named, to_eme2000
from intrack.exceptions import InputError, Problem
from intrack.files.delimited import column_name, find_header, read_delimited
from intrack.files.documents import Document, find_files, open_documents
from intrack.files.fields import ParsedRows, text_column
from intrack.formats import Contents
from intrack.formats.forecast_table import COVARIANCE_COLUMNS, STATE_COLUMNS, WIDTH_COLUMNS
from intrack.formats.reading import combine, nothing_usable, read_document, report_skipped
from intrack.formats.states.ephemeris_checks import is_earth_fixed
from intrack.orbits import earth
from intrack.orbits.arrays import Floats, apply, norm, pack, transform, unpack
from intrack.orbits.time import DAY, parse_utc
from intrack.records import RECORDS, canonical_designators, canonical_ids, column, table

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
        return combine([replace(part, records=_as_truth(part.records)) for part in parts])
    return Contents("", pl.concat(p.records for p in parts if len(p.records)), skipped=skipped)


def _read(given: str | Path | pl.DataFrame, name: str, as_truth: bool) -> Iterator[Contents]:
    if isinstance(given, pl.DataFrame):
        is_records = as_truth and "epoch" in given.columns
        yield Contents("", given[RECORDS.names()]) if is_records else _of_frame(given, name)
        return
    for file in find_files([given]):
        if file.suffix.lower() in (".parquet", ".pq"):
            try:
                yield _of_frame(pl.read_parquet(file, glob=False), str(file))
            except pl.exceptions.PolarsError as error:
                raise InputError(f"{file}: cannot be read as Parquet: {error}") from None
            continue
        for document in open_documents(file):
            if isinstance(document, Problem):
                yield Contents("", skipped=[document])
            elif header := find_header(document, ["X_KM"]) or find_header(document, ["TIME_UTC"]):
                yield _of_cells(*read_delimited(document, header))
            else:
                yield read_document(document) if as_truth else _of_ephemeris(document)


def _of_frame(frame: pl.DataFrame, name: str) -> Contents:
    plain = (series for series in frame if not series.dtype.is_nested())
    cells = pl.DataFrame({column_name(series.name): series.cast(pl.String) for series in plain})
    return _of_cells(cells, ParsedRows(Document(name, ""), np.arange(1, len(frame) + 1)))


def _of_cells(cells: pl.DataFrame, rows: ParsedRows) -> Contents:
    cells = cells.select(pl.all().fill_null("").str.replace(r"(?i)^(nan|n/?a|null|none)$|^'", ""))
    has = {name.lower() for name in cells.columns}
    needed = ["time_utc", *STATE_COLUMNS[:3]]
    for group in (needed, STATE_COLUMNS[3:], COVARIANCE_COLUMNS[:6]):
        if (missing := [n for n in group if n not in has]) and (has & {*group} or group is needed):
            raise rows.document.error(None, f"the table lacks the column {', '.join(missing)}")

    def numbers(names: list[str]) -> Floats:
        texts = {name: text_column(cells, name.upper()) for name in names}
        return np.column_stack([rows.numbers(texts[n], n, default=np.nan) for n in names])

    epochs, states = rows.times(cells["TIME_UTC"], "time_utc"), 1e3 * numbers(STATE_COLUMNS)
    starts, widths = epochs - DAY * numbers(["age_days"])[:, 0], 1e3 * numbers(WIDTH_COLUMNS)
    if "start_utc" in has:
        starts = rows.times(cells["START_UTC"], "start_utc")
    ids = canonical_ids(text_column(cells, "OBJECT_ID")).fill_null("UNKNOWN")
    rows.reject(ids == "", "object_id is missing")
    radii = norm(states[:, :3]) / earth.RADIUS
    rows.reject((radii < 0.5) | (radii > 100), "the position is no Earth orbit's, in km")
    rows.reject(
        (np.fmax.accumulate(widths.clip(0), 1) > widths).any(1), "the half-widths must rise"
    )
    labels = text_column(cells, "FRAME").fill_null("").str.to_uppercase()
    frames = labels.replace({label: frame_named(label) or "" for label in labels.unique()})
    rows.reject((frames == "") & (labels != ""), "the frame is not known", labels)
    columns: dict[str, Any] = {
        "object_id": ids,
        "designator": canonical_designators(ids),
        "frame": frames,
    }
    columns |= {"epoch": epochs, "state": states, "covariance": 1e6 * numbers(COVARIANCE_COLUMNS)}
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


def _as_truth(records: pl.DataFrame) -> pl.DataFrame:
    """A table that names no frame shows by its motion whether it is Earth-fixed."""
    if "frame" not in records.columns:
        return records
    records, frame = records.filter(pl.col("state").arr.first().is_not_nan()), "ITRF"
    if len(own := records.filter(frame="", object_id=pl.col("object_id").first())):
        is_fixed = is_earth_fixed(column(own, "epoch"), column(own, "state")[:, :3])
        if is_fixed is None and own["object_id"][0] != "UNKNOWN":
            raise InputError(f"{own['source'][0]}: add a column `frame`, of ITRF, EME2000 or TEME")
        frame = "EME2000" if is_fixed is False else frame
    return in_eme2000(records, dict.fromkeys(records["source"].unique(), frame))[RECORDS.names()]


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
