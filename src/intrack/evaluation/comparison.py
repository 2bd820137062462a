"""Runs side by side on the cases that they share, each against the first."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import reduce

import numpy as np
import polars as pl

from intrack.evaluation.cases import PARTS, TEST, VALIDATION, Cases
from intrack.evaluation.paired import PairedRatio, paired_ratio
from intrack.exceptions import InputError

TYPICAL_FLOOR_KM = 0.1  # In the typical error, all smaller errors count alike.
# Each case's error, by the name of their mean. A task's first is its score, on which it is chosen.
_ERRORS = {
    "crps_km": pl.col("crps_km"),
    "mean_along_km": pl.col("along_km").abs(),
    "typical_along_km": pl.col("along_km").abs().clip(TYPICAL_FLOOR_KM),
    "mean_position_km": pl.col("position_km"),
    "crps_log": pl.col("crps_log"),
}
# Simulated fleets share their numbers and dates, so the truth's position must agree too.
_IDENTITY = ("object_id", "issued", "start_epoch", "target_epoch", "true_x_km")


@dataclass(frozen=True)
class Entry:
    """One recipe, with a run for each seed."""

    name: str
    runs: list[Cases]


@dataclass(frozen=True)
class EntryScore:
    """One figure of one entry on one part. The first entry has nothing to be set `against`."""

    part: str
    entry: str
    seeds: int
    cases: int
    figure: str
    value: float  # the mean over the seeds
    seed_deviation: float | None
    coverage_90: float
    against: PairedRatio | None


@dataclass(frozen=True)
class Comparison:
    """`notes` say what limits it."""

    results: list[EntryScore]
    notes: list[str]
    simulated: bool

    @property
    def table(self) -> pl.DataFrame:
        """A row for each part, entry and figure. Ratios are to the first entry."""
        rows = []
        for result in self.results:
            row = asdict(result)
            paired = row.pop("against") or dict.fromkeys(PairedRatio.__annotations__)
            rows.append(row | paired | {"verdict": result.against and result.against.verdict})
        return pl.DataFrame(rows, infer_schema_length=None).fill_nan(None)

    def decisive(self) -> EntryScore:
        """The second entry's score, on the validation part if there is one."""
        return next(result for result in self.results if result.against)


def entries_of(groups: Sequence[Sequence[Cases]]) -> list[Entry]:
    """A group of several runs is one entry. Single runs are joined by their recipe."""
    joined: dict[object, dict[object, Cases]] = {}
    for place, group in enumerate(groups):
        key = place if len(group) > 1 else group[0].recipe
        # A repeated run is no further seed, and would make the spread look small.
        joined.setdefault(key, {}).update({(run.recipe, run.seed): run for run in group})
    runs = [list(each.values()) for each in joined.values()]
    words = [[w for w in each[0].name.split() if not w.startswith("seed=")] for each in runs]
    shared = set.intersection(*map(set, words))
    names = [" ".join(own[:1] + [w for w in own[1:] if w not in shared]) for own in words]
    return [
        Entry(name if names.count(name) == 1 else f"{name} ({number})", each)
        for number, (name, each) in enumerate(zip(names, runs, strict=True), 1)
    ]


def compare_entries(entries: Sequence[Entry], parts: Sequence[str] = PARTS) -> Comparison:
    runs = [run for entry in entries for run in entry.runs]
    if len({tuple(_figures(run.table)) for run in runs}) > 1:
        raise InputError("these runs are of different tasks, so they cannot be compared")
    results, notes = [], []
    for part in parts:
        own = [run.table.filter(part=part) for run in runs]
        shared = _on_shared_cases(own)
        if (most := max(map(len, own))) > (count := len(shared[0])):
            notes.append(f"The runs share {count:,} {part} cases. One of them has {most:,}.")
        if not count:
            continue
        tables = iter(shared)
        by_entry = {entry.name: [next(tables) for _ in entry.runs] for entry in entries}
        results += _results(part, by_entry)
        seen = {
            name: rows
            for name, each in by_entry.items()
            if (rows := max(int(table["seen_dates"].sum()) for table in each))
        }
        if seen:
            who = "Every entry" if len(seen) == len(entries) else " and ".join(seen)
            cases = f"{max(seen.values()):,} {part} cases"
            notes.append(f"{who} was trained on the dates of {cases}, so those are no blind test.")
    if not results:
        raise InputError(
            f"these runs share no {' or '.join(parts)} case. Give them the same data, split and truth"
        )
    if VALIDATION in parts and results[0].part == TEST:
        notes.append("There is no validation part, and a choice made on the test flatters it.")
    for entry in entries:
        if any(run.hindcast for run in entry.runs):
            notes.append(f"{entry.name} is a hindcast: it was given the weather that came.")
    if len(entries) == 1:
        notes.append("These runs are one recipe, and so one entry. Commas make entries: A,B C,D.")
    elif any(len(entry.runs) == 1 for entry in entries):
        notes.append("An entry with one seed does not show how much another seed would differ.")
    return Comparison(results, notes, any(run.simulated for run in runs))


def have_same_cases(one: Cases, other: Cases, part: str) -> bool:
    """Whether they met the same cases of that part, and knew as much of the weather."""
    tables = [_identities(run.table.filter(part=part)) for run in (one, other)]
    return one.hindcast == other.hindcast and len(tables[0]) > 0 and tables[0].equals(tables[1])


def _figures(table: pl.DataFrame) -> list[str]:
    return [name for name, error in _ERRORS.items() if error.meta.output_name() in table.columns]


def _identities(table: pl.DataFrame) -> pl.DataFrame:
    return table.select(name for name in _IDENTITY if name in table.columns).unique().sort(pl.all())


def _on_shared_cases(tables: list[pl.DataFrame]) -> list[pl.DataFrame]:
    """Each table's rows for the cases that are in all of them, in one order."""
    keys = reduce(lambda a, b: a.join(b, on=a.columns), map(_identities, tables)).sort(pl.all())
    unique = (table.unique(keys.columns, keep="first") for table in tables)
    return [keys.join(table, on=keys.columns, maintain_order="left") for table in unique]


def _results(part: str, by_entry: dict[str, list[pl.DataFrame]]) -> list[EntryScore]:
    reference = next(iter(by_entry.values()))
    first, results = reference[0], []
    blocks = first["issued"].dt.epoch("s").to_numpy(), first["object_id"]
    for name, tables in by_entry.items():
        coverage = float(np.mean([table["in_90"].to_numpy() for table in tables]))
        for figure in _figures(first):
            ours, theirs = (
                np.array([table.select(_ERRORS[figure]).to_series() for table in side])
                for side in (tables, reference)
            )
            geometric = figure.startswith("typical")
            means = np.exp(np.log(ours).mean(axis=1)) if geometric else ours.mean(axis=1)
            spread = float(means.std(ddof=1)) if len(means) > 1 else None
            paired = None
            if tables is not reference:
                paired = paired_ratio(ours, theirs, *blocks, geometric=geometric)
            counts, value = (len(tables), len(first)), float(means.mean())
            results.append(EntryScore(part, name, *counts, figure, value, spread, coverage, paired))
    return results
