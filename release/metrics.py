"""The metrics files that git keeps, as {table: {row label: {column: number}}}."""

import json
import math
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from intrack.exceptions import InputError
from intrack.files.atomic import write_json

RESULTS = Path("release/results")  # from the project's root, where the pipeline runs
Rows = dict[str, dict[str, float]]
Metrics = dict[str, Rows]


def metrics_file(name: str) -> Path:
    return RESULTS / name / "metrics.json"


def rows_of(table: pl.DataFrame) -> Rows:
    """The first column labels the rows. A cell that is not a finite number is left out."""
    if table[:, 0].is_duplicated().any():
        raise ValueError(f"the column {table.columns[0]} labels two rows alike")
    return {
        str(label): {
            name: _rounded(value)
            for name, value in zip(table.columns[1:], values, strict=True)
            if value is not None and math.isfinite(value)
        }
        for label, *values in table.iter_rows()
    }


def write_metrics(name: str, tables: Mapping[str, pl.DataFrame]) -> Metrics:
    metrics = {key: rows_of(table) for key, table in tables.items()}
    write_json(metrics_file(name), metrics)
    return metrics


def read_rows(name: str, table: str) -> Rows:
    path = metrics_file(name)
    try:
        return json.loads(path.read_text(encoding="utf-8"))[table]
    except (OSError, ValueError, KeyError):
        raise InputError(f"{path} has no table {table}: run dvc repro release/dvc.yaml") from None


def _rounded(value: float) -> float:
    """Counts stay exact. Four digits keep the noise of arithmetic out of a diff."""
    return value if isinstance(value, int) else float(f"{value:.4g}")
