"""Burns that an operator declares: as a list of times, a table or an OPM."""

import logging
import re
from pathlib import Path

import numpy as np
import polars as pl

from intrack.files.delimited import find_header, read_delimited
from intrack.files.documents import Document, first_document
from intrack.files.fields import ParsedRows, text_column
from intrack.formats.reading import read_paths
from intrack.formats.states import opm
from intrack.records import BURN, canonical_designators, canonical_ids

log = logging.getLogger(__name__)
_TIMES = ("BURN_UTC", "TIME_UTC", "IGNITION_UTC", "EPOCH", "TIME")
_IDS = ("OBJECT_ID", "NORAD_CAT_ID", "NORAD_ID", "SATELLITE", "SPACECRAFT", "OBJECT_NAME")
_NUMBERS = ("duration_s", "delta_v_m_s", "radial_m_s", "along_track_m_s", "cross_track_m_s")


def read_burns(path: Path, names: set[str] | None = None) -> pl.Series:
    """A column of distinct `BURN`s, whose `delta_v` is null where the file gives none.

    Burns that it gives to an object with none of those `names` are left out. A fault refuses it.
    """
    document = first_document(path)
    if opm.recognises(document):
        table = read_paths([path]).records.explode("burns").drop_nulls("burns")
        listed = re.findall(r"(?i)(?<!/)MAN_DURATION", document.text)
        if table["burns"].struct["delta_v"].count() < max(len(listed), 1):
            raise document.error(None, "the OPM must list burns, each with a usable delta-v")
    else:
        table = _read_table(document)
    if names is None and table["object_id"].n_unique() > 1:
        raise document.error(None, "it lists several objects, and the positions name none")
    if names is not None:
        is_own = table["object_id"].is_in(["", *names]) | table["designator"].is_in(names - {""})
        if len(others := table["object_id"].filter(~is_own)):
            if not is_own.any():
                raise document.error(None, f"its burns are of another object, {others[0]}")
            log.warning("%s: burns of other objects, as %s, are left out", document.name, others[0])
        table = table.filter(is_own)
    if len(burns := table["burns"].unique(maintain_order=True)) < len(table):
        log.warning("%s: a burn is listed more than once, and counts once", document.name)
    if burns.struct["ignition"].is_duplicated().any():
        raise document.error(None, "two different burns have the same time: list them as one")
    if burns.is_empty():
        log.warning("%s: it lists no burns", document.name)
    return burns


def _read_table(document: Document) -> pl.DataFrame:
    """The `burns` of a table or a list of times, with each one's `object_id` and `designator`."""
    if header := find_header(document, lambda names: any(name in _TIMES for name in names)):
        cells, rows = read_delimited(document, header)
    else:
        lines = pl.Series("TIME", document.text.split("\n")).str.replace("#.*", "")
        is_filled = lines.str.strip_chars() != ""
        cells = lines.filter(is_filled).str.strip_chars().to_frame()
        rows = ParsedRows(document, np.flatnonzero(is_filled) + 1)
    for name in sorted(set(cells.columns) - {*_TIMES, *_IDS, *map(str.upper, _NUMBERS)}):
        cause = f"the column {name.lower()} is none of {', '.join(_NUMBERS)}"
        if re.search(r"^(DURATION|DUR_|DELTA_?V|DV|RADIAL|ALONG|CROSS)", name):
            raise document.error(None, cause)  # Without it, the burn would be another.
        log.warning("%s: %s, and is ignored", document.name, cause)
    ignition = rows.times(text_column(cells, *_TIMES), "the burn's time")
    duration, speed, *parts = (
        rows.numbers(text_column(cells, name.upper()), name, default=0) for name in _NUMBERS
    )
    has_axes = np.any(parts, axis=0)
    vectors = np.where(has_axes, parts, speed * np.eye(3, 1)).T
    rows.reject(duration < 0, "duration_s is negative")
    rows.reject(duration >= opm.LONGEST_BURN, "duration_s is over a year")
    rows.reject(np.abs(vectors).max(axis=1) > opm.LARGEST_BURN, "its size is beyond any engine")
    if rows.problems:
        raise rows.problems[0].error()
    delta_v = [each.tolist() if each.any() else None for each in vectors]
    columns = [ignition, duration, delta_v, np.where(has_axes, "RTN", "TNW")]
    burns = pl.DataFrame(columns, BURN.to_schema(), orient="col").to_struct()
    ids = canonical_ids(text_column(cells, *_IDS).fill_null(""))
    return burns.to_frame("burns").with_columns(
        object_id=ids, designator=canonical_designators(ids)
    )
