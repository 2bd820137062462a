"""Today's air, as the other objects' newest element sets show it.

An element set's drag is that of the days to which it was fitted. When its successor arrives, the
distance between the two says how much denser the air has been since. That error is shared by the
whole fleet, and it lasts for a day or two.
"""

import numpy as np
import polars as pl

from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import spans
from intrack.orbits.mean_elements import MEAN_MOTION, mean_semi_major_axis, sgp4_teme_states
from intrack.orbits.near_earth import WGS72_RADIUS
from intrack.orbits.secular import angle_per_decay
from intrack.orbits.time import DAY, HOUR
from intrack.records import column

# Each is a median over the fleet, as a share of the drag that the older set assumed.
READINGS = (
    "newest",
    "yesterday",
    "earlier",
    "same_height",
    "same_age",
    "adopted",
    "adopted_before",
)
_HOURS = (12, 30, 60)  # at which the first three end, before the time seen
_LAYERS = (430e3, 520e3, 620e3)  # m of height
_SAME_AGE = 8 * HOUR
_GAPS, _DECAYS = (0.25, 2.5), (8.0, 1500.0)  # days between two sets, and m/day
_EARLIER_GAP = 7.0  # days, at most, between the first of those and the set before it
# A reading rests on three sets in a row, so no set from longer before the time seen counts.
LOOKBACK = _HOURS[-1] * HOUR + (_GAPS[1] + _EARLIER_GAP) * DAY
_FEWEST = 8  # readings, which count for half


def density_readings(sets: pl.DataFrame, decay: pl.Series) -> pl.DataFrame:
    """One for each two sets in a row, of an object that falls as its B* says and so is not thrusting.

    `decay` is SGP4's for each of the sorted sets, in m/day.
    """
    elements, epochs = column(sets, "elements"), column(sets, "epoch")
    axis = mean_semi_major_axis(elements)

    def before(name: str) -> pl.Expr:
        return pl.col(name).shift().over("object_id")

    gap = (pl.col("epoch") - before("epoch")) / DAY
    steps = sets.select("object_id", "epoch", axis=axis, decay=decay).with_row_index()
    steps = steps.with_columns(gap=gap, assumed=before("decay"), begin=before("epoch"))
    lost = (before("axis") - pl.col("axis")) / pl.col("gap")
    change = pl.col("decay") / pl.col("assumed")
    steps = steps.with_columns(
        adopted=change.log(),
        falls=(lost / pl.col("assumed")).is_between(0.3, 3) & change.is_between(0.4, 2.5),
    )
    steps = steps.filter(
        "falls",
        before("falls"),
        before("gap") <= _EARLIER_GAP,
        pl.col("gap").is_between(*_GAPS),
        pl.col("assumed").is_between(*_DECAYS),
    )
    rows, days = column(steps, "index").astype(np.int64), column(steps, "gap")
    carried = sgp4_teme_states(elements, epochs, rows - 1, days * DAY)[0]
    stated = sgp4_teme_states(elements, epochs, rows, np.zeros(len(rows)))[0]
    # As `ErrorScale.of_rate` has it: the fit was already a day's worth behind.
    per_decay = angle_per_decay(elements[rows, MEAN_MOTION] / 60, axis[rows])
    of_drag = per_decay * column(steps, "assumed") * days * (days + 1)
    layer = np.searchsorted(_LAYERS, axis[rows] - WGS72_RADIUS)
    miss = aol_error(carried, stated) / of_drag
    readings = steps.select("object_id", "epoch", "begin", "adopted", miss=miss, layer=layer)
    return readings.drop_nans()


def density_of(readings: pl.DataFrame, starts: pl.DataFrame) -> pl.DataFrame:
    """`READINGS`, row for row beside `starts`, which have an `epoch`, an `axis` and the time `seen`."""
    times, ends = starts["seen"].unique().sort().to_numpy(), column(readings, "epoch")
    until = ends + _HOURS[-1] * HOUR
    rows, moments = spans(np.searchsorted(times, ends), np.searchsorted(times, until))
    known = readings[rows].with_columns(seen=times[moments])
    hours = (pl.col("seen") - pl.col("epoch")) / HOUR

    def reading(name: str, chosen: pl.Expr) -> pl.Expr:
        count = chosen.sum()
        return pl.col(name).filter(chosen).median() * count / (count + _FEWEST)

    newest, yesterday = hours < _HOURS[0], hours.is_between(*_HOURS[:2], "left")
    by_time = known.group_by("seen").agg(
        newest=reading("miss", newest),
        yesterday=reading("miss", yesterday),
        earlier=reading("miss", hours >= _HOURS[1]),
        adopted=reading("adopted", newest),
        adopted_before=reading("adopted", yesterday),
    )
    by_layer = known.group_by("seen", "layer").agg(same_height=reading("miss", hours < _HOURS[1]))
    slot = (pl.col("seen") - pl.col("begin")) // _SAME_AGE
    by_age = known.group_by("seen", slot=slot).agg(same_age=reading("miss", hours >= 0))

    own_layer = np.searchsorted(_LAYERS, column(starts, "axis") - WGS72_RADIUS)
    own_slot = (pl.col("seen") - pl.col("epoch")) // _SAME_AGE
    found = (
        starts.select("seen", layer=own_layer, slot=own_slot)
        .join(by_time, on="seen", how="left", maintain_order="left")
        .join(by_layer, on=["seen", "layer"], how="left", maintain_order="left")
        .join(by_age, on=["seen", "slot"], how="left", maintain_order="left")
    )
    return found.select(READINGS).fill_null(np.nan)
