"""`model=shipped`: the package's own model stands in for a trained one, as a baseline."""

from dataclasses import dataclass
from pathlib import Path

from intrack.files.versioned import Dataset
from intrack.models.protocol import Model
from intrack.pipeline.folds import fit_folds
from intrack.pipeline.settings import Experiment
from intrack.shipped import shipped_model


@dataclass
class Shipped(Model):
    """Stands for the shipped model of the data's kind, with its own correction and calibration."""


def train(experiment: Experiment, records: Dataset, _: Dataset, *, folder: Path) -> None:
    """Put the shipped model where a trained one would go."""
    model = shipped_model(records.summary["kind"])
    key = model.provenance, model.lineage
    fit_folds(experiment, [lambda _: (model, [])], 1, key, __name__, folder)
