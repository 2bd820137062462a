"""An experiment's three parts as tables for a person: dates as dates, and each column described."""

import inspect
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import polars as pl

from intrack.dataset.errors import KEYS
from intrack.exceptions import InputError
from intrack.orbits.time import utc_column
from intrack.pipeline.error_tables import ErrorTables
from intrack.pipeline.run import DATA_SETS, data_sets
from intrack.pipeline.settings import Experiment
from intrack.pipeline.train import folds_of

_PARTS = ("train", "validation", "test")
_FIRST_COLUMNS = ("object_id", "start_epoch", "target_epoch", "aol_error", "along_track_error_km")


@dataclass(frozen=True, repr=False, eq=False)
class TrainingTables:
    """What `load_dataset` returns. Unpack it, or take a table as `.train` or `["train"]`.

    A row is one propagation, from an object's record at `start_epoch` to its record at
    `target_epoch`. The model learns `aol_error` from the `features`.

    Attributes:
        train: The rows to fit a model to, as a polars table.
        validation: The rows to choose settings on.
        test: The rows to report on.
        features: The names of the columns that a model may see. NaN means unknown.
        columns: Each column's meaning and unit, by its name.
    """

    train: pl.DataFrame
    validation: pl.DataFrame
    test: pl.DataFrame
    features: list[str]
    columns: dict[str, str]

    def __iter__(self) -> Iterator[pl.DataFrame]:
        return (getattr(self, part) for part in _PARTS)

    def __getitem__(self, part: str | int) -> pl.DataFrame:
        return (
            [*self][part] if isinstance(part, int) else dict(zip(_PARTS, self, strict=True))[part]
        )

    def __repr__(self) -> str:
        lines = [f"{len(self.features)} features, which `columns` describes"]
        for part, table in zip(_PARTS, self, strict=True):
            first, last = (
                str(each)[:10] for each in (table["start_epoch"].min(), table["target_epoch"].max())
            )
            span = f" of {table['object_id'].n_unique():,} objects, from {first} to {last}"
            lines.append(f"{part}: {len(table):,} rows{span if len(table) else ''}")
        return "\n".join(lines)


def training_tables(experiment: Experiment) -> TrainingTables:
    """Of a split with several folds: the first one's training rows, and the tests of all."""
    if "featurize" not in experiment.task.stages:
        raise InputError(f"task={experiment.task.name} has no table of features: only orbit has")
    _, errors, features = data_sets(experiment, None, [*DATA_SETS]).values()
    rows, groups = (
        ErrorTables(errors, features, experiment.features.only),
        experiment.features.groups,
    )
    folds, stored = folds_of(experiment, rows), rows.feature_columns(groups)
    first, test = folds[0], pl.any_horizontal(fold.test for fold in folds if fold.test is not None)
    validation = first.validation if first.validation is not None else test & pl.lit(False)
    if first.locked_from is not None:
        validation = test & (pl.col("target_epoch") < first.locked_from)
        test &= pl.col("start_epoch") >= first.locked_from
    along = errors.scan("errors").select(
        *KEYS, along_track_error_km=pl.col("along_track_error") / 1000
    )

    def table(condition: pl.Expr, most: int, seed: int = 0) -> pl.DataFrame:
        drawn = rows.draw(condition, groups, most, seed)
        drawn = drawn.join(along.filter(condition).collect(), on=KEYS, maintain_order="left")
        dates = (utc_column(drawn[name], name) for name in ("start_epoch", "target_epoch"))
        return drawn.with_columns(dates).select(*_FIRST_COLUMNS, *stored)

    known = tomllib.loads(Path(__file__).with_name("columns.toml").read_text(encoding="utf-8"))
    columns = {name: known[name] for name in _FIRST_COLUMNS}
    for name, column in stored.items():
        group = experiment.feature_groups[column.partition("/")[0]]
        is_ours = type(group).__module__.startswith("intrack.")
        texts = (text for pattern, text in known.items() if is_ours and fnmatchcase(name, pattern))
        own = getattr(group, "descriptions", {}).get(name)
        columns[name] = own or next(texts, " ".join((inspect.getdoc(group) or "").split()))
    return TrainingTables(
        table(first.train, experiment.max_train_rows, experiment.seed),
        table(validation, experiment.max_test_rows),
        table(test, experiment.max_test_rows),
        [*stored],
        columns,
    )
