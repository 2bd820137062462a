"""The stage `train` of the task `replay`."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from intrack.files.versioned import Dataset
from intrack.models.protocol import Curve
from intrack.models.trained import TrainedModel
from intrack.pipeline.folds import fit_folds
from intrack.pipeline.settings import Experiment


def train(experiment: Experiment, records: Dataset, *, folder: Path) -> None:
    """One model of all the sets, since records of another kind judge it."""
    key = [records.content_hash, experiment.weather.environment().weather.content_hash]
    given = experiment.replay, experiment.propagator, experiment.calibration.given, experiment.seed
    fit_folds(experiment, [partial(_fit, records)], 1, [key, given], __name__, folder)


def _fit(records: Dataset, experiment: Experiment) -> tuple[TrainedModel, Curve]:
    assert experiment.replay is not None
    sets, environment = records.scan("records").collect(), experiment.weather.environment()
    trained, curve = experiment.replay.fit(
        sets, experiment.propagator, environment, experiment.seed
    )
    return replace(trained, calibration=experiment.calibration.given), curve
