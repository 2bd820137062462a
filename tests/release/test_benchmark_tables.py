"""From each model's cases to the benchmark's tables, on made-up errors with known ratios."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

from intrack.evaluation.cases import Cases
from release import benchmark
from release.metrics import write_metrics


def write_cases(path, factor, seed):
    times = [datetime(2026, 3, 1, tzinfo=UTC) + timedelta(days=n / 10) for n in range(840)]
    errors = factor * np.random.default_rng(seed).lognormal(2, 0.1, len(times))
    table = pl.DataFrame({"issued": times, "crps_km": errors, "along_km": errors}).with_columns(
        object_id=pl.lit("1"),
        part=pl.Series(["validation"] * 210 + ["test"] * 630),
        seen_dates=False,
        in_90=True,
    )
    Cases(table, path.parent.name, seed=seed).write(path)


def test_each_table_is_against_its_own_baseline_and_a_folders_seeds_are_one_row(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    runs = [("shipped", 1), ("no_correction", 4), ("alike", 1), ("half", 2), ("half", 2)]
    for seed, (name, factor) in enumerate(runs):
        write_cases(benchmark.CASES / name / f"{seed}.parquet", factor, seed)
    write_metrics("benchmark", benchmark.measure(benchmark.CASES))
    shipped, sgp4 = (
        [[cell.strip() for cell in line.split("|")[1:-1]] for line in table().splitlines()[2:]]
        for table in (benchmark.against_shipped, benchmark.against_sgp4)
    )
    assert [(row[0], row[1], round(float(row[4][:4]), 1), row[5]) for row in shipped[2:]] == [
        ("`half`", "2", 2, "worse"),
        ("`no_correction`", "1", 4, "worse"),
    ]
    assert {row[0]: row[5] for row in shipped[:2]} == {
        "`shipped`, which saw these dates": "",
        "`alike`": "within the noise",
    }
    assert [row[2][:4] for row in sgp4] == ["0.25", "0.25", "0.50", ""]
