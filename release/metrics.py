"""The metrics files that git keeps, as {table: {row label: {column: number}}}."""

import json
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from intrack.exceptions import InputError
from intrack.files.atomic import write_json
from intrack.files.metric_rows import Rows, rows_of

RESULTS = Path("release/results")  # from the project's root, where the pipeline runs
Metrics = dict[str, Rows]


def metrics_file(name: str) -> Path:
    return RESULTS / name / "metrics.json"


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
