"""What has become known between a start's epoch and the forecast's issue time."""

from dataclasses import dataclass

import polars as pl

from intrack.history.companions import (
    COMPANION_COLUMNS,
    companions_of,
    latest_sets,
)
from intrack.history.outliers import find_outliers
from intrack.history.present_density import READINGS, density_of, density_readings
from intrack.orbits.time import HOUR
from intrack.records import IS_SET

OF_OTHERS = (*COMPANION_COLUMNS, *READINGS)
AT_ISSUE = pl.Schema(
    {"object_id": pl.String()} | dict.fromkeys(("epoch", "issue", *OF_OTHERS), pl.Float64())
)
# Where starts have issue times of their own, they share a view of the others that is so often renewed.
RENEWED = 12 * HOUR


@dataclass(frozen=True)
class Catalogue:
    """Every object's element sets, as `latest_sets` and `density_readings` have them."""

    sets: pl.DataFrame
    readings: pl.DataFrame

    @classmethod
    def of(cls, records: pl.DataFrame, *, reads_density: bool = True) -> "Catalogue":
        """A set that contradicts its history says nothing of the air."""
        sets = records if "is_sound" in records else tracked_sets(records)
        latest, sound = latest_sets(sets), sets["is_sound"] & reads_density
        return cls(latest, density_readings(sets.filter(sound), latest["decay"].filter(sound)))

    @classmethod
    def joined(cls, parts: list["Catalogue"]) -> "Catalogue":
        sets = pl.concat(part.sets for part in parts)
        return cls(sets, pl.concat(part.readings for part in parts))

    def seen_by(self, starts: pl.DataFrame, shown: pl.Expr | bool = True) -> pl.DataFrame:
        """The `AT_ISSUE` table, from each start's `issue` time and the time to which it has `seen` the
        others, or those of them that are `shown`.
        """
        own = starts.join(self.sets, on=["object_id", "epoch"], maintain_order="left")
        if own.is_empty():
            return AT_ISSUE.to_frame()
        companions = companions_of(self.sets.filter(shown), own)
        density = density_of(self.readings.filter(shown), own)
        parts = own["object_id", "epoch", "issue"], companions, density
        return pl.concat(parts, how="horizontal").select(AT_ISSUE.names())


def tracked_sets(records: pl.DataFrame) -> pl.DataFrame:
    """What a `Catalogue` needs of whole histories. It may then be given only some of the rows."""
    sets = records.select("object_id", "epoch", "elements", "designator", "kind").filter(IS_SET)
    return sets.with_columns(is_sound=~find_outliers(sets)[0] if len(sets) else True)


def issued_at(records: pl.DataFrame, starts: pl.DataFrame, time: float | None) -> pl.DataFrame:
    """The starts with their `issue` and `seen`. With no `time`, each is issued at its own epoch."""
    if time is None:
        return starts.with_columns(issue="epoch", seen=pl.col("epoch") // RENEWED * RENEWED)
    known = records.filter(pl.col("epoch") <= time)
    latest = known.group_by("object_id").agg(pl.col("epoch").max())
    # Not the newest of all, since a few sets are dated ahead of the download that holds them.
    return starts.with_columns(issue=time, seen=latest["epoch"].quantile(0.98, "higher") or time)
