"""What TLEs and OMMs share: from mean elements in their printed units to records."""

import numpy as np
import polars as pl

from intrack.formats.fields import Rows
from intrack.formats.records import RECORDS, table
from intrack.orbits import mean_elements
from intrack.orbits.arrays import Floats


def element_records(
    rows: Rows, ids: pl.Series, names: pl.Series, epochs: Floats, printed: dict[str, Floats]
) -> pl.DataFrame:
    """Records of the good rows. `printed` has angles in degrees and mean motion in rev/day."""
    ids = rows.catalogue_numbers(ids)
    for name, low, high in (
        ("eccentricity", 0, 0.9999999),
        ("inclination", 0, 180),
        ("mean_motion", 0.01, 18),
        ("bstar", -100, 100),
        *((angle, -360, 360) for angle in ("node", "perigee", "mean_anomaly")),
    ):
        outside = ~((printed[name] >= low) & (printed[name] <= high))
        cause = f"{name.replace('_', ' ')} is outside {low} to {high}"
        rows.reject(outside, cause, pl.Series(printed[name]))
    units = {"bstar": 1.0, "eccentricity": 1.0, "mean_motion": 2 * np.pi / 1440}
    elements = np.column_stack(
        [printed[name] * units.get(name, np.pi / 180) for name in mean_elements.FIELDS]
    )
    states = np.full((len(ids), 6), np.nan)
    usable = np.flatnonzero(rows.good)
    states[usable], codes = mean_elements.sgp4_states(elements, epochs, usable, epochs[usable])
    states[usable[codes != 0]] = np.nan
    rows.reject(~np.isfinite(states).all(axis=1), "SGP4 finds no orbit at the set's own epoch")
    return table(
        RECORDS,
        len(ids),
        object_id=ids,
        name=names.fill_null(""),
        kind="tle",
        epoch=epochs,
        state=states,
        ballistic=printed["bstar"] * mean_elements.BALLISTIC_PER_BSTAR,
        radiation=0.0,
        elements=elements,
        source=rows.document.name,
    ).filter(rows.good)
