"""What an object is doing, told from the steps of its own orbit up to each start."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import polars as pl

from intrack.orbits.arrays import Floats, Ints, spans
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY
from intrack.records import Timeline, column

MEMORY_DAYS, _LATELY_DAYS, _NOW_DAYS = 56, 28, 4
_FEWEST_STEPS, _FEWEST_DAYS = 3, 2
_SMALLEST_BURN = 15.0  # m of semi-major axis. Smaller ones count only where they are frequent.
_SURE_RISE = 30.0  # m. The detector takes constant burning for noise, and misses these.
_THRUST = 100.0  # m/day, kept up over the last days
_BEYOND_OWN_DRAG = 6.0  # times the object's slower days. A great storm stays under it.
_SCALE_HEIGHT = 45e3  # m: drag grows as the orbit sinks
_HOLDING_BURNS = 5  # steps in four weeks


class Regime(IntEnum):
    UNKNOWN = 0  # Its history is too short to tell.
    DRIFTING = 1
    BURNING = 2  # at intervals
    HOLDING = 3  # a slot, by frequent small burns
    CLIMBING = 4
    DESCENDING = 5


REGIME_NAMES = np.array([regime.name.lower() for regime in Regime], object)


@dataclass(frozen=True)
class ManoeuvreHistory:
    """By start. Burns in consecutive steps count as one, and what is not known is NaN."""

    regime: Ints
    burns: Floats  # within `MEMORY_DAYS`
    days_since_burn: Floats
    interval_days: Floats  # the median between burns
    irregularity: Floats  # the intervals' mean deviation over their median
    burn_size: Floats  # the median, in m of semi-major axis
    axis_before_burns: Floats  # the median, in m above the start's

    @property
    def days_to_burn(self) -> Floats:
        """Negative if it is overdue."""
        return self.interval_days - self.days_since_burn

    @classmethod
    def of(cls, records: pl.DataFrame, rows: Ints) -> "ManoeuvreHistory":
        """`records` are sorted, and have the columns of the steps table."""
        steps = _steps_before(records, rows)
        heights = Conic.of(column(records, "state")[rows]).perigee_altitude
        starts = pl.DataFrame({"start": np.arange(len(rows)), "height": heights})
        for summary in (_trend(steps), _burns(steps)):
            starts = starts.join(summary, on="start", how="left", maintain_order="left")
        starts = starts.with_columns(pl.col("burns").fill_null(0))
        names = list(cls.__dataclass_fields__)[1:]
        numbers = starts.select(pl.col(names).cast(pl.Float64).fill_null(np.nan))
        return cls(starts.select(_regime()).to_series().to_numpy(), *numbers.to_numpy().T)


def _steps_before(records: pl.DataFrame, rows: Ints) -> pl.DataFrame:
    """Each start's steps: `age` in days at their end, `days` long, with a `rise` in metres."""
    timeline = Timeline(records)
    epochs = timeline.epochs
    oldest = timeline.after(rows, epochs[rows] - MEMORY_DAYS * DAY)
    owner, members = spans(oldest + 1, rows + 1)
    steps = pl.DataFrame(
        {
            "start": owner,
            "age": (epochs[rows][owner] - epochs[members]) / DAY,
            "days": (epochs[members] - epochs[members - 1]) / DAY,
            "rise": column(records, "size_step")[members],
            "flagged": column(records, "manoeuvre")[members],
        }
    ).filter(pl.col("rise").is_finite())
    rise, days, flagged = pl.col("rise"), pl.col("days"), pl.col("flagged")
    coasting = (rise / days.clip(0.3)).filter(~flagged).median().fill_null(0).clip(None, 0)
    return steps.with_columns(
        above=-rise.cum_sum(reverse=True).over("start"),  # before the step, over the start's axis
        push=rise - coasting.over("start") * days,
    )


def _trend(steps: pl.DataFrame) -> pl.DataFrame:
    rise, days, age = pl.col("rise"), pl.col("days"), pl.col("age")
    now, lately = age < _NOW_DAYS, age < _LATELY_DAYS
    decay_here = -rise / days.clip(0.3) * (pl.col("above") / _SCALE_HEIGHT).clip(-3, 3).exp()
    return steps.group_by("start").agg(
        steps=lately.sum(),
        span=days.filter(lately).sum(),
        flags=(pl.col("flagged") | (rise > _SURE_RISE)).filter(lately).sum(),
        # Without its largest step, so that one burn does not pass for steady thrust.
        rising=(rise.filter(now).sum() - rise.filter(now).max()) / days.filter(now).sum(),
        falling=(rise.filter(now).min() - rise.filter(now).sum()) / days.filter(now).sum(),
        slow_decay=decay_here.quantile(0.25),
    )


def _burns(steps: pl.DataFrame) -> pl.DataFrame:
    burning = pl.col("flagged") & (pl.col("push").abs() > _SMALLEST_BURN)
    events = (
        steps.with_columns(event=pl.struct("start", burning).rle_id())
        .filter(burning)
        .group_by("start", "event", maintain_order=True)
        .agg(
            age=(pl.col("age") + pl.col("days") / 2).mean(),
            size=pl.col("push").sum(),
            above=pl.col("above").first(),
        )
    )
    gaps = -pl.col("age").diff().drop_nulls()
    return events.group_by("start").agg(
        burns=pl.len(),
        days_since_burn=pl.col("age").last(),
        interval_days=gaps.median(),
        irregularity=pl.when(pl.len() > 2).then((gaps / gaps.median() - 1).abs().mean()),
        burn_size=pl.col("size").median(),
        axis_before_burns=pl.col("above").median(),
    )


def _regime() -> pl.Expr:
    falling, flags = pl.col("falling"), pl.col("flags")
    # m/day: what drag takes from a light satellite at solar maximum
    most_drag = 2000 * ((400e3 - pl.col("height")) / 80e3).exp() + _THRUST
    beyond_own_drag = falling > _BEYOND_OWN_DRAG * pl.col("slow_decay")
    beyond_drag = beyond_own_drag | ((falling > most_drag) & (flags > 0))
    known = (pl.col("steps") >= _FEWEST_STEPS) & (pl.col("span") >= _FEWEST_DAYS)
    still_burning = (pl.col("days_since_burn") < _LATELY_DAYS) | (pl.col("burns") > 1)
    return (
        pl.when(pl.col("rising") > _THRUST)
        .then(Regime.CLIMBING.value)
        .when(~known.fill_null(False))
        .then(Regime.UNKNOWN.value)
        .when((falling > _THRUST) & beyond_drag)
        .then(Regime.DESCENDING.value)
        .when((flags >= _HOLDING_BURNS) & (flags > pl.col("steps") / 5))
        .then(Regime.HOLDING.value)
        .when(still_burning | (flags > 2))
        .then(Regime.BURNING.value)
        .otherwise(Regime.DRIFTING.value)
    )
