"""Naming the columns that look as if they bear on a result, but are not read."""

import logging
import re

import polars as pl

from intrack.files.fields import ParsedRows

log = logging.getLogger(__name__)
SITE_COLUMNS = ("SITE", "SITE_ID", "STATION", "STATION_ID")


def warn_of_unread(cells: pl.DataFrame, rows: ParsedRows, pattern: str, read: str) -> None:
    """Warn of columns that begin with `pattern`, but for those that the text `read` names."""
    unread = [name.lower() for name in cells.columns if re.match(pattern, name)]
    if names := ", ".join(name for name in unread if name not in re.findall(r"\w+", read)):
        log.warning("%s: not used: %s. Of that kind, it reads %s", rows.document.name, names, read)
