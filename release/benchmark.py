"""Compare every model's cases on the benchmark, as `intrack compare` does, for the manual's tables."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import polars as pl

from intrack.dataset.benchmark import Benchmark
from intrack.evaluation.cases import Cases
from intrack.evaluation.comparison import Entry, compare_entries
from intrack.evaluation.paired import PairedRatio
from intrack.files.atomic import atomic
from intrack.orbits.time import iso_of
from intrack.reports.comparison_page import comparison_picture
from intrack.runs.lineage import record_commit
from release.markdown import Cell, render
from release.metrics import metrics_file, read_rows, write_metrics

CASES = Path("release/work/benchmark")  # a folder for each model, with a file for each seed
PICTURE = Path("docs/images/comparison.png")
_PICTURED = ("no_correction", "linear", "drag_regression", "sequence", "regimes")
_BASELINES = ("shipped", "no_correction")


def _entry(folder: Path) -> Entry:
    return Entry(folder.name, [Cases.read(path) for path in sorted(folder.glob("*.parquet"))])


def measure(folder: Path) -> dict[str, pl.DataFrame]:
    """Tables named BASELINE/PART/FIGURE, each with a row for every model."""
    entries, tables = [*map(_entry, sorted(folder.iterdir()))], {}
    for baseline in _BASELINES:
        comparison = compare_entries(sorted(entries, key=lambda entry: entry.name != baseline))
        for (part, figure), rows in comparison.table.group_by(
            "part", "figure", maintain_order=True
        ):
            tables[f"{baseline}/{part}/{figure}"] = rows.select(
                "entry", "seeds", "cases", "value", "coverage_90", "ratio", "low", "high", "count"
            )
    return tables


def _ratio(row: dict[str, float]) -> str:
    return "{ratio:.2f} ({low:.2f} to {high:.2f})".format(**row) if "low" in row else ""


def _ranked() -> Iterator[tuple[str, str, float | None]]:
    """Each model's name, label and CRPS in km, from the best on the validation part."""
    rows = read_rows("benchmark", "shipped/validation/crps_km")
    for name in sorted(rows, key=lambda name: rows[name].get("value", math.inf)):
        yield (
            name,
            f"`{name}`" + ", which saw these dates" * (name == "shipped"),
            rows[name].get("value"),
        )


def against_shipped() -> str:
    tested, rows = read_rows("benchmark", "shipped/test/crps_km"), list[list[Cell]]()
    for name, label, validated in _ranked():
        row, verdict = tested[name], ""
        if "low" in row:
            bounds = row["ratio"], row["low"], row["high"]
            verdict = PairedRatio(*bounds, "weeks", int(row["count"])).verdict
        rows.append([label, row["seeds"], validated, row.get("value"), _ratio(row), verdict])
    crps = "Validation CRPS, km", "Test CRPS, km", "Over `shipped`'s"
    return render(["Model", "Seeds", *crps, "Verdict"], rows)


def against_sgp4() -> str:
    mean, typical = (
        read_rows("benchmark", f"no_correction/test/{each}_along_km")
        for each in ("mean", "typical")
    )
    rows = (
        [label]
        + [
            cell
            for each in (mean, typical)
            for cell in (each[name].get("value"), _ratio(each[name]))
        ]
        + [mean[name]["coverage_90"]]
        for name, label, _ in _ranked()
    )
    errors = (
        "Mean error, km",
        "Over `no_correction`'s",
        "Typical error, km",
        "Over `no_correction`'s",
    )
    return render(["Model", *errors, ("In 90%", ".0%")], rows)


def parts() -> str:
    benchmark, rows = Benchmark(), list[list[Cell]]()
    for name, condition in benchmark.parts.items():
        cases = benchmark.cases.filter(condition)
        first, last = cases.select(pl.min("start_epoch"), pl.max("target_epoch")).row(0)
        counts = cases["object_id"].n_unique(), cases["start"].n_unique(), len(cases)
        rows.append([name.capitalize(), f"{iso_of(first)[:10]} to {iso_of(last)[:10]}", *counts])
    return render(["Part", "Dates", "Objects", "Issue times", "Cases"], rows)


TABLES: dict[str, Callable[[], str]] = {
    "benchmark.parts": parts,
    "benchmark.shipped": against_shipped,
    "benchmark.sgp4": against_sgp4,
}

if __name__ == "__main__":
    write_metrics("benchmark", measure(CASES))
    with atomic(PICTURE) as scratch:
        pictured = [_entry(CASES / name) for name in _PICTURED]
        scratch.write_bytes(comparison_picture(compare_entries(pictured)))
    record_commit(metrics_file("benchmark").parent)
    print(f"Wrote {metrics_file('benchmark')}\n\n{against_shipped()}\n{against_sgp4()}")
