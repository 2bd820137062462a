"""The benchmark: which element sets it reads, which of them start a forecast, and its three parts."""

import logging
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from intrack.caching import cached_property
from intrack.dataset.selection import Selection
from intrack.dataset.splits import Fold, TimeSplit
from intrack.files.atomic import Json
from intrack.files.versioned import file_digest, read_versioned
from intrack.orbits.time import DAY, from_utc
from intrack.records import Timeline, column

log = logging.getLogger(__name__)
FOLDER, HEADER, EPOCHS = Path(__file__).parent, "benchmark.json", "epochs.parquet"
FORMAT, VERSION = "intrack benchmark", 1
_TOLERANCE = 1.0  # s. The epochs are listed to the nearest second.


@dataclass(frozen=True)
class Benchmark:
    """A case is a listed issue time, and a listed epoch of the same object in the days after it."""

    folder: Path = field(default_factory=lambda: FOLDER)

    def __repr__(self) -> str:
        """Its content, by which the stages are keyed."""
        return f"Benchmark({[file_digest(self.folder / name) for name in (HEADER, EPOCHS)]})"

    @cached_property
    def header(self) -> Json:
        return read_versioned(self.folder / HEADER, FORMAT, VERSION)

    @cached_property
    def epochs(self) -> pl.DataFrame:
        """Each element set's `object_id`, `epoch` and `is_issue_time`, sorted."""
        table = pl.read_parquet(self.folder / EPOCHS)
        return table.select(
            "object_id", "is_issue_time", epoch=from_utc(table["epoch_utc"].to_numpy())
        )

    def places(self, table: pl.DataFrame, epoch: str = "epoch") -> pl.Series:
        """For each row of `table`, the row of `epochs` that lists it, or null."""
        listed = self.epochs.with_row_index("place").sort("epoch")
        keys = table.select("object_id", epoch=epoch).with_row_index().sort("epoch")
        found = keys.join_asof(
            listed,
            on="epoch",
            by="object_id",
            strategy="nearest",
            tolerance=_TOLERANCE,
            check_sortedness=False,
        )
        return found.sort("index")["place"]

    def folds(self, starts: pl.DataFrame) -> list[Fold]:
        """A set that starts only because a listed one is missing belongs to no part."""
        listed = self.epochs["is_issue_time"].gather(self.places(starts, "start_epoch"))
        keys = pl.struct("object_id", "start_epoch")
        ours = keys.is_in(starts.filter(listed).select(keys).to_series().implode())
        parts = {name: ours & part for name, part in self.parts.items()}
        description = f"the benchmark's {len(self.cases.filter(self.parts['test'])):,} test cases"
        return [replace(self._fold, **parts, description=description)]  # type: ignore[arg-type]

    def report(self, records: pl.DataFrame) -> tuple[bool, str]:
        """Whether the records hold every listed element set, and how many cases they hold."""
        found = self.places(records).drop_nulls().unique().implode()
        held = pl.col("start").is_in(found) & pl.col("target").is_in(found)
        parts = {"cases": pl.any_horizontal(self.parts.values())} | self.parts
        counts = {
            name: "{:,} of {:,}".format(
                *self.cases.filter(part).select(held.sum(), pl.len()).row(0)
            )
            for name, part in parts.items()
        }
        return len(found[0]) == len(self.epochs), (
            "{cases} cases (train {train}, validation {validation}, test {test})".format(**counts)
            + f", and {len(found[0]):,} of {len(self.epochs):,} element sets"
        )

    @cached_property
    def cases(self) -> pl.DataFrame:
        """The keys of each, and the rows of `epochs` that are its `start` and its `target`."""
        starts = column(self.epochs, "is_issue_time").nonzero()[0]
        owner, targets = Timeline(self.epochs).later(starts, self.header["forward_days"] * DAY)
        cases = self.epochs[starts[owner]].select("object_id", start_epoch="epoch", window=0)
        later = self.epochs["epoch"].gather(targets)
        return cases.with_columns(target_epoch=later, start=starts[owner], target=targets)

    @cached_property
    def _fold(self) -> Fold:
        cutoff, days = self.header["test_since"], self.header["validation_days"]
        return TimeSplit(0, cutoff=cutoff, validation_days=days).folds(self.cases)[0]

    @property
    def parts(self) -> dict[str, pl.Expr]:
        """The condition on a case, by the name of each part."""
        return {name: getattr(self._fold, name) for name in ("train", "validation", "test")}


@dataclass(frozen=True)
class BenchmarkSelection(Selection):
    """Only the listed element sets, so that a fuller archive gives the same histories as ours."""

    benchmark: Benchmark = field(default_factory=Benchmark)
    removes = "element sets that the benchmark does not list"

    def filter_catalogue(self, catalogue: pl.DataFrame) -> tuple[set[str], dict[str, int]]:
        return set(self.benchmark.epochs["object_id"]), {}

    def filter_records(self, records: pl.DataFrame) -> pl.DataFrame:
        return super().filter_records(records.filter(self.benchmark.places(records).is_not_null()))

    def without_repeats(self, records: pl.DataFrame) -> pl.DataFrame:
        """Copies of one set can differ in their epoch's last digit."""
        return records.filter(self.benchmark.places(records).is_last_distinct())

    def report(self, records: pl.LazyFrame) -> None:
        is_whole, counts = self.benchmark.report(records.select("object_id", "epoch").collect())
        if is_whole:
            log.info("benchmark: the data holds %s", counts)
        else:
            log.warning("benchmark: the data holds only %s, so its figures will differ", counts)
