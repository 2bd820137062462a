"""How a run was asked for, where it writes, and what came of it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from intrack.files.atomic import Json
from intrack.reports.tables import Table


@dataclass(frozen=True)
class Description:
    """How a run was asked for: its name, its choice in each group, the resolved settings, and when."""

    name: str
    choices: dict[str, str]
    parameters: dict[str, object]
    config: Json
    yaml: str
    began: float = field(default_factory=time.time)


@dataclass(frozen=True)
class Destinations:
    """Where a run's outputs go. conf/config.yaml says what each is, and what `None` stands for."""

    outputs: Path
    workspace: Path | None = None
    trained: Path | None = None
    results: Path | None = None
    export: Path | None = None
    register: str | bool = True
    cases: Path | None = None


@dataclass(frozen=True)
class Evaluation:
    """What a task's judge found."""

    data_name: str  # The model is registered as `intrack-` and this.
    simulated: bool  # the model's data, or the cases
    test_hash: str  # the same for two runs only if they were scored on the same cases
    caption: str
    verdict: str
    metrics: dict[
        str, float
    ]  # for MLflow: the test's, and others under `validation/` and `locked/`
    headline: Json  # for metrics.json
    cases: pl.DataFrame  # as `evaluation.cases.Cases` describes them
    tables: list[Table]  # for the page
    printed: list[Table]
    csv: dict[str, pl.DataFrame] = field(default_factory=dict)  # by the file's stem
    series: list[pl.DataFrame] = field(default_factory=list)  # for MLflow, each with a `step`
    pictures: Callable[[], dict[str, tuple[str, bytes]]] = dict  # title and PNG, by the file's stem


@dataclass(frozen=True)
class Outcome:
    evaluation: Evaluation
    results: Path
    model: Path
    run_id: str
    logged: str  # what became of the model
