"""The stage `evaluate` for `model=shipped`."""

from collections.abc import Sequence
from dataclasses import replace

from intrack.files.versioned import Dataset
from intrack.models.trained import TrainedModel
from intrack.pipeline.error_tables import ErrorTables
from intrack.pipeline.evaluate import evaluate as evaluate_trained
from intrack.pipeline.outcome import Evaluation
from intrack.pipeline.settings import Experiment
from intrack.pipeline.train import folds_of
from intrack.records import column


def evaluate(
    experiment: Experiment,
    records: Dataset,
    errors: Dataset,
    *,
    models: Sequence[TrainedModel],
    until: float,
    label: str,
) -> Evaluation:
    """Judge it on the cases that a model trained on this split gets, and say what it has seen."""
    rows = ErrorTables(errors)
    first = folds_of(experiment, rows)[0]
    training = rows.draw(first.train, (), experiment.max_train_rows, experiment.seed)
    until = column(training, "target_epoch").max() if len(training) else until
    found = evaluate_trained(experiment, records, errors, models=models, until=until, label=label)
    provenance, objects = models[0].provenance, set(rows.starts()["object_id"])
    seen = f"{provenance.first_epoch[:10]} to {provenance.last_epoch[:10]}"
    if not records.summary["simulated"]:  # A simulated object only borrows its number.
        seen += (
            f", and on {len(objects & models[0].trained_on):,} of these {len(objects):,} objects"
        )
    return replace(found, caption=f"{found.caption} The shipped model was trained on {seen}.")
