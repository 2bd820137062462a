"""A table of horizon masks: the skyline's elevation at some azimuths."""

from pathlib import Path

import numpy as np

from intrack.files.delimited import read_table
from intrack.files.fields import text_column
from intrack.formats.reading import report_rows
from intrack.formats.tracking.doppler import SITE_COLUMNS, warn_of_unread
from intrack.orbits.arrays import Floats
from intrack.records import canonical_ids

_COLUMNS = [("AZIMUTH_DEG", "ELEVATION_DEG"), ("AZIMUTH", "ELEVATION"), ("AZ", "EL")]
_VERTICAL_STEP_WIDTH = 1e-3  # degrees of azimuth, so that it has a slope


def read_masks(path: str | Path) -> dict[str, Floats]:
    """Each site's mask, as `Station` takes it. Rows that name no site are under the empty name."""
    cells, rows, names = read_table(
        path, _COLUMNS, "needs the columns azimuth_deg and elevation_deg"
    )
    azimuths, elevations = (rows.numbers(cells[name], name.lower()) for name in names)
    rows.reject(
        (azimuths < -180) | (azimuths > 360), "the azimuth must be -180 to 360", cells[names[0]]
    )
    rows.reject(np.abs(elevations) > 90, "the elevation must be -90 to 90", cells[names[1]])
    if rows.problems:  # To skip a row would take away an obstacle.
        raise rows.problems[0].error()
    report_rows(str(path), rows)
    warn_of_unread(cells, rows, "AZ|EL|NAME|LOCATION", ", ".join(names).lower() + " and site")
    sites = canonical_ids(text_column(cells, *SITE_COLUMNS)).fill_null("")
    points = np.c_[azimuths + 360 * (azimuths < 0), elevations]
    return {site: _closed(points[(sites == site).to_numpy()]) for site in sites.unique()}


def _closed(points: Floats) -> Floats:
    """The points in order of azimuth, with one more beyond north on either side."""
    turns = (np.diff(points[:, 0]) + 180) % 360 - 180
    if np.sign(turns[turns > -180]).sum() < 0:  # The order of its rows says which way a step goes.
        points = points[::-1]
    points = points[np.argsort(points[:, 0], stable=True)]
    points = np.vstack([points[-1] - [360, 0], points, points[0] + [360, 0]])
    least = _VERTICAL_STEP_WIDTH * np.arange(len(points))
    return np.c_[np.maximum.accumulate(points[:, 0] - least) + least, points[:, 1]]
