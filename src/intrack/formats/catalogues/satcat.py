"""The satellite catalogue, in Space-Track's layout (CSV or JSON) or CelesTrak's."""

import logging

import numpy as np
import polars as pl

from intrack.files import markup
from intrack.files.delimited import find_header, read_delimited
from intrack.files.documents import Document
from intrack.files.fields import ParsedRows, text_column
from intrack.formats import CATALOGUE, DECAYS, Contents
from intrack.orbits.time import parse_utc, to_utc
from intrack.records import NOT_KNOWN, canonical_designators, canonical_ids, table

log = logging.getLogger(__name__)
_REQUIRED = ("NORAD_CAT_ID", "OBJECT_TYPE", "PERIGEE")
_SIZES = ["SMALL", "MEDIUM", "LARGE"]
_TYPES = {
    "PAYLOAD": "payload",
    "PAY": "payload",
    "ROCKET BODY": "rocket body",
    "R/B": "rocket body",
    "DEBRIS": "debris",
    "DEB": "debris",
}


def recognises(document: Document) -> bool:
    if markup.is_json(document):
        return all(f'"{name}"' in document.text[:4096].upper() for name in _REQUIRED)
    return find_header(document, _REQUIRED) is not None


def read(document: Document) -> Contents:
    header = None if markup.is_json(document) else find_header(document, _REQUIRED)
    cells, rows = read_delimited(document, header) if header else _read_json(document)
    ids = rows.catalogue_numbers(text_column(cells, "NORAD_CAT_ID"), "NORAD_CAT_ID")
    area, perigee, period = (
        rows.numbers(text_column(cells, name).str.replace("(?i)^N/A$", ""), name, default=np.nan)
        for name in ("RCS", "PERIGEE", "PERIOD")
    )
    size = text_column(cells, "RCS_SIZE").fill_null("").str.to_uppercase()
    kind = text_column(cells, "OBJECT_TYPE").fill_null("").str.to_uppercase()
    rated = size.is_in(_SIZES).to_numpy()
    large = pl.Series((size == "LARGE").to_numpy() | (area > 1))
    by_area = np.array(_SIZES, object)[np.searchsorted([0.1, 1], area)]  # m^2
    catalogue = table(
        CATALOGUE,
        len(ids),
        object_id=ids,
        name=text_column(cells, "OBJECT_NAME", "SATNAME").fill_null(""),
        designator=canonical_designators(text_column(cells, "OBJECT_ID", "INTLDES")),
        type=kind.replace_strict(_TYPES, default="unknown"),
        large=large.set(pl.Series(~rated & ~(area > 0)), None),
        size=np.where(rated, size.to_numpy(), np.where(area > 0, by_area, "")).astype(object),
        rates_sizes="RCS_SIZE" in cells.columns,
        perigee=1000 * perigee,
        period=60 * period,
        decayed=text_column(cells, "DECAY", "DECAY_DATE").fill_null("") != "",
    )
    catalogue, decays = catalogue.filter(rows.good), stated_decays(document, cells)
    return Contents("satcat", catalogue=catalogue, skipped=rows.problems, decays=decays)


def stated_decays(document: Document, cells: pl.DataFrame) -> pl.DataFrame:
    """The `DECAYS` of a catalogue's or an OMM's cells. A date that cannot be read is logged."""
    texts = text_column(cells, "DECAY_DATE", "DECAY")
    if not (is_stated := ~texts.str.contains(f"(?i)^({NOT_KNOWN})$").fill_null(True)).any():
        return DECAYS.to_frame()
    cells, texts = cells.filter(is_stated), texts.filter(is_stated)
    if not (is_date := np.isfinite(times := parse_utc(texts))).all():
        text = "%s: dates of decay that are unclear are not used (%d in all, such as %r)"
        log.warning(text, document.name, (~is_date).sum(), texts.filter(~is_date)[0][:40])
    ids = canonical_ids(text_column(cells, "NORAD_CAT_ID")).filter(is_date)
    designators = canonical_designators(text_column(cells, "OBJECT_ID", "INTLDES")).filter(is_date)
    dates = pl.Series(to_utc(times[is_date])).dt.date()
    return pl.DataFrame(dict(zip(DECAYS, (ids, designators, dates), strict=True)), DECAYS)


def _read_json(document: Document) -> tuple[pl.DataFrame, ParsedRows]:
    found = list(markup.json_fields(document))
    entries, lines = [fields for fields, _ in found], [line for _, line in found]
    names = {*_REQUIRED, *(name for entry in entries for name in entry)}
    cells = pl.DataFrame(entries, schema=dict.fromkeys(sorted(names), pl.String))
    return cells, ParsedRows(document, lines)
