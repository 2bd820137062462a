"""Daily forecasts of space weather as they were issued: a table with one row per issue and day."""

import re

import numpy as np

from intrack.environment.space_weather import Days, Outlook, SpaceWeather
from intrack.environment.spoiled_days import FLUX_RANGE, HIGHEST_AP
from intrack.files.delimited import find_header, read_delimited
from intrack.files.documents import Document
from intrack.files.fields import text_column
from intrack.formats import Contents
from intrack.orbits.arrays import groups
from intrack.orbits.time import utc_day

_COLUMNS = ["ISSUED_UTC", "DATE", "F107_OBS", "AP_DAILY"]


def recognises(document: Document) -> bool:
    return find_header(document, _COLUMNS) is not None


def read(document: Document) -> Contents:
    """An issue ends at its first missing day."""
    header = find_header(document, _COLUMNS)
    assert header is not None
    cells, rows = read_delimited(document, header)
    issued, dates = (rows.times(text_column(cells, name), name) for name in _COLUMNS[:2])
    flux, ap = (rows.numbers(text_column(cells, name), name) for name in _COLUMNS[2:])
    rows.reject((flux < FLUX_RANGE[0]) | (flux > FLUX_RANGE[1]), "no Sun has such a flux")
    rows.reject((ap < 0) | (ap > HIGHEST_AP), "the Ap is outside 0 to 400")
    good, outlooks = np.flatnonzero(rows.good), []
    for _, places in groups(np.unique(issued[good], return_inverse=True)[1]):
        own = good[places]
        day, time = int(utc_day(issued[own])[0]), float(issued[own[0]])
        has_hour = re.search(r":|\dT\d", cells["ISSUED_UTC"][int(own[0])])
        days, first = np.unique(utc_day(dates[own]), return_index=True)
        own = own[first][days - days[0] == np.arange(len(days))]
        ahead = Days(int(days[0]), flux[own], np.repeat(ap[own, None], 8, 1))
        outlooks.append(Outlook(day, ahead, time if has_hour else None))
    nothing = Days(0, np.zeros(0), np.zeros((0, 8)))
    weather = SpaceWeather(nothing, tuple(outlooks)) if outlooks else None
    return Contents("issued-weather", weather=weather, skipped=rows.problems)
