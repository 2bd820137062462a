"""The one way through the stages: a whole run of any task, or one stage of it, as DVC asks."""

import logging
import time
import uuid
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from intrack.exceptions import InputError
from intrack.files.versioned import Dataset
from intrack.models.folder import check_replaceable
from intrack.pipeline.outcome import Description, Destinations, Outcome
from intrack.pipeline.report import evaluate_and_log
from intrack.pipeline.settings import Experiment
from intrack.runs.lineage import record_commit

log = logging.getLogger(__name__)
DATA_SETS = {"ingest": "records", "propagate": "errors", "featurize": "features"}  # by stage
STAGES = (*DATA_SETS, "train", "evaluate")


def run(
    experiment: Experiment, description: Description, where: Destinations, stage: str | None = None
) -> Outcome | None:
    """All stages, or only `stage`. The outcome is that of `evaluate`, if that ran."""
    if stage not in (None, *STAGES):
        raise InputError(f"stage must be one of {', '.join(STAGES)}, not {stage!r}")
    if where.cases is not None and where.cases.suffix != ".parquet":
        raise InputError(f"cases={where.cases}: the file's name must end in .parquet")
    if where.export is not None:
        check_replaceable(where.export)
    if not experiment.task.registers:
        where = replace(where, register=False)
    if stage is None:
        label = "-".join(description.choices[group] for group in ("model", "split", "data"))
        own = where.outputs / f"{time.strftime('%Y%m%d-%H%M%S')}-{label}-{uuid.uuid4().hex[:4]}"
        where = replace(where, workspace=None, results=where.results or own / "results")
    else:
        own = (where.workspace or where.outputs) / "trained"
    trained = where.trained or own
    sets = data_sets(experiment, where.workspace, STAGES[: STAGES.index(stage or "train") + 1])
    if stage in (None, "train"):
        experiment.task.stages["train"](experiment, *sets.values(), folder=trained)
        record_commit(trained, trained / "model")
    if stage not in (None, "evaluate"):
        return None
    # A single stage leaves the folder of `train` alone, since DVC has hashed it.
    copies = [*filter(None, [None if stage else trained / "model", where.export])]
    return evaluate_and_log(experiment, description, sets, trained, where, copies)


def data_sets(
    experiment: Experiment, workspace: Path | None, stages: Sequence[str]
) -> dict[str, Dataset]:
    """The task's, from those `stages`. With no `workspace`, each is made or found in the cache.

    In a workspace the last of the stages runs, and the others must have run before.
    """
    task, found = experiment.task, dict[str, Dataset]()
    for stage in filter(DATA_SETS.__contains__, stages):
        name, is_last = DATA_SETS[stage], stage == stages[-1]
        folder = workspace / name if workspace else None
        if stage not in task.stages:
            if folder and is_last:
                log.info("task=%s has nothing to %s", task.name, stage)
                folder.mkdir(parents=True, exist_ok=True)  # DVC expects every stage's output.
        elif folder and not is_last:
            found[name] = Dataset.open(folder)
        else:
            found[name] = task.stages[stage](experiment, *found.values(), folder=folder)
    return found
