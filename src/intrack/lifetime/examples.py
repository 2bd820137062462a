"""Cases for a model of lifetime: a start, and the bounds on when its object came down.

Objects that stayed up are cases too. Without them, a model would learn that whatever sinks falls.
"""

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.history.starts import Context, Starts, choose_starts
from intrack.lifetime.evidence import Evidence
from intrack.lifetime.reach import fewest_days
from intrack.orbits.time import DAY, start_of_day, utc_day
from intrack.propagation.sgp4.engine import Sgp4Propagator
from intrack.records import column

KEYS = ("object_id", "start_epoch", "earliest", "latest")
SETS_END = "last sets"  # the `source` of a time that no report gives
_FARTHEST, _DENSE_WITHIN = 400.0, 6.0  # days of `fewest_days`
_LONE_SHARE = 0.15  # of the starts, which are also shown without their history
# An object whose last set has so few days left came down within these shares of them.
_NEARLY_DOWN, _SHARES = 8.0, (0.6, 1.5)
_REPORT_SLACK, _LONGEST_DAYS, _FRESH_DAYS = 0.01, 30, 3
_SURVIVORS_EVERY = 10  # days between the cut-offs of an object that stays up


def lifetime_cases(
    sets: pl.DataFrame, reports: pl.DataFrame, environment: Environment, seed: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Of whole sorted histories: rows to learn from with their features, and cases to test on."""
    context = Context(Sgp4Propagator(), environment)
    starts = choose_starts(sets, np.arange(len(sets)), context).starts
    table = starts.table.select("object_id", start_epoch="epoch").with_row_index("start")
    covered = environment.weather.covers(column(table, "start_epoch"))
    table = table.with_columns(floor=np.where(covered, fewest_days(starts), np.inf))
    table = table.join(_ends(starts, table, reports), on="object_id", maintain_order="left")
    # Nearer the last set than that is to the end, the bounds would only repeat the physics.
    seen = pl.col("last") - pl.col("start_epoch") > pl.col("down") - pl.col("last")
    table = table.filter(
        pl.col("start_epoch") < pl.col("earliest"), seen | pl.col("source").ne_missing(SETS_END)
    )
    return _training_rows(starts, table, seed), _test_cases(table)


def _ends(starts: Starts, table: pl.DataFrame, reports: pl.DataFrame) -> pl.DataFrame:
    """By object: its `last` set's epoch, and when it came `down`, at the `earliest` and the `latest`."""
    lasts = table.unique("object_id", keep="last", maintain_order=True)
    low, days = column(lasts, "floor") < _NEARLY_DOWN, np.full(len(lasts), np.inf)
    chosen, epochs = column(lasts, "start")[low], column(lasts, "start_epoch")
    days[low] = column(Evidence.of(starts, chosen, epochs[low]).features, "physics_days")
    left = np.where(days < _NEARLY_DOWN, days * DAY, np.inf)
    ends = pl.DataFrame({"object_id": lasts["object_id"], "last": epochs, "left": left})
    ends = ends.join(reports["object_id", "down", "window", "source"], on="object_id", how="left")
    last, ended, down = pl.col("last"), pl.col("left").is_finite(), pl.col("down")
    return ends.select(
        "object_id",
        "last",
        down=down.fill_null(last + pl.col("left")),
        earliest=(down - pl.col("window")).fill_null(
            last + pl.when(ended).then(_SHARES[0] * pl.col("left")).otherwise(0)
        ),
        latest=(down + pl.col("window")).fill_null(last + _SHARES[1] * pl.col("left")),
        source=pl.col("source").fill_null(pl.when(ended).then(pl.lit(SETS_END))),
    )


def _training_rows(starts: Starts, table: pl.DataFrame, seed: int) -> pl.DataFrame:
    """Starts are thinned by what was known at each, so that the outcome decides nothing."""
    spacing = 0.4 * DAY * (pl.col("floor") / _DENSE_WITHIN).clip(1) ** 1.5
    gap = pl.col("start_epoch").diff().over("object_id").fill_null(DAY).clip(None, 3 * DAY)
    draws = np.random.default_rng(seed).random((2, len(table)))
    table = table.with_columns(draw=draws[0], lone=draws[1] < _LONE_SHARE)
    table = table.filter(pl.col("draw") < gap / spacing, pl.col("floor") < _FARTHEST)
    parts = []
    for shown, rows in ((starts, table), (starts.alone, table.filter("lone"))):
        evidence = Evidence.of(shown, column(rows, "start"), column(rows, "start_epoch"))
        # Most that state no drag are thrusting, which would be learned of all with the default Cd A/m.
        parts.append(rows.select(KEYS).hstack(evidence.features).filter(~evidence.is_typical))
    slack = _REPORT_SLACK * (pl.col("earliest") - pl.col("start_epoch"))
    return pl.concat(parts).with_columns(pl.col("earliest") - slack, pl.col("latest") + slack)


def _test_cases(table: pl.DataFrame) -> pl.DataFrame:
    """At each midnight that has a fresh set: the last month of those that came down, and those that
    could have come down within a month and did not.
    """
    first = start_of_day(utc_day(column(table, "start_epoch")) + 1)
    cases = pl.concat(table.with_columns(issue=first + n * DAY) for n in range(_FRESH_DAYS))
    cases = cases.sort("object_id", "issue", "start_epoch").unique(
        ["object_id", "issue"], keep="last", maintain_order=True
    )
    left, unseen = (pl.col("down") - pl.col("issue")) / DAY, (pl.col("down") - pl.col("last")) / DAY
    falls = left.is_between(0.25, _LONGEST_DAYS) & (
        (pl.col("source") != SETS_END) | (left > 5 * unseen)
    )
    stays = (pl.col("earliest") - pl.col("issue") > 2 * _LONGEST_DAYS * DAY) & (
        pl.col("floor") < _LONGEST_DAYS
    )
    stays &= (pl.col("issue") // DAY) % _SURVIVORS_EVERY == 0
    return cases.filter(falls | stays).select("object_id", "issue", "down", "source", stays=stays)
