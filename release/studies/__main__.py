"""Run one study, write release/results/NAME/metrics.json, and log it in MLflow."""

import argparse
import importlib
import logging
import sys
import time
from pathlib import Path

from intrack.exceptions import InputError
from intrack.runs.lineage import record_commit
from intrack.runs.studies import log_study
from release.metrics import metrics_file, write_metrics
from release.studies import NAMES
from release.studies.folds import Folds


def run(name: str, data: Path, models: Path | None) -> None:
    study, folds = importlib.import_module(f"release.studies.{name}"), Folds(models)
    began = time.time()
    metrics = write_metrics(name, study.measure(data, folds))
    record_commit(metrics_file(name).parent)
    flat = {
        f"{table}/{label}/{column}": value
        for table, rows in metrics.items()
        for label, row in rows.items()
        for column, value in row.items()
    }
    parameters = {"data": data} | study.PARAMETERS | folds.used
    files = [metrics_file(name), *getattr(study, "FILES", [])]
    run_id = log_study(name, began, parameters, flat, files)
    print(f"Wrote {', '.join(map(str, files))}, and logged the run {run_id}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m release.studies", description=__doc__)
    parser.add_argument("name", choices=NAMES)
    parser.add_argument("--data", type=Path, required=True, help="the folder of real data")
    parser.add_argument("--models", type=Path, help="the folder of fold-1, fold-2, ...")
    logging.getLogger("intrack").setLevel(logging.ERROR)  # Each forecast would repeat its remarks.
    try:
        run(**vars(parser.parse_args()))
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")
