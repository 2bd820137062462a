"""What every model does, and the storage that most of them share."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import safetensors.numpy
from numpy.typing import NDArray

from intrack.correction.distribution import AolDistribution
from intrack.features.roles import KNOWN_ERROR
from intrack.files.registry import Storable
from intrack.orbits.arrays import Bools, Floats

Curve = list[dict[str, float]]
"""The progress of training: one entry per check, each with its `step`."""
Weights = dict[str, NDArray[Any]]
WEIGHTS_FILE = "weights.safetensors"


@dataclass(frozen=True)
class Samples:
    """Rows to learn from: raw features, the AOL error in radians, and where each row came from."""

    features: pl.DataFrame
    errors: Floats
    keys: pl.DataFrame  # object_id, start_epoch, target_epoch, and perhaps `DRIFTS`
    validation: "Samples | None" = None  # the split's: to stop early on, and never to fit to

    def where(self, rows: Bools) -> "Samples":
        chosen = self.features.filter(rows), self.errors[rows], self.keys.filter(rows)
        return Samples(*chosen, self.validation)


class Model:
    """Learns the distribution of the AOL error from features."""

    smooth = False  # If it is smooth in the lead, it is asked at a few leads, and interpolated.
    reads_sequences = False  # If it does, it opens each with `features.sequence_of`.

    def fit(self, samples: Samples) -> Curve:
        """Learn from the samples alone, forgetting any earlier fit. One seed gives one result."""
        raise NotImplementedError

    def predict(self, features: pl.DataFrame) -> AolDistribution:
        """A distribution for each row, which depends on no other row."""
        raise NotImplementedError

    def save(self, folder: Path) -> None:
        """Write what was learned, as plain arrays. The constructor's arguments are saved for it."""

    def load(self, folder: Path) -> None:
        """Read what `save` wrote."""


@dataclass
class WithWeights(Storable):
    """Base of whatever keeps all that it learns in `weights`."""

    weights: Weights = field(default_factory=dict, init=False, repr=False, compare=False)

    def save(self, folder: Path) -> None:
        arrays = {name: array.copy(order="C") for name, array in self.weights.items()}
        (folder / WEIGHTS_FILE).write_bytes(safetensors.numpy.save(arrays))

    def load(self, folder: Path) -> None:
        self.weights = safetensors.numpy.load((folder / WEIGHTS_FILE).read_bytes())


@dataclass
class ArrayModel(WithWeights, Model):
    """Base of models that keep all they learn in `weights`."""


@dataclass
class ResidualModel(ArrayModel):
    """Base of models that learn, and predict, only what `known_error` leaves of the error."""


def known_error(features: pl.DataFrame) -> Floats:
    """The part of a later element set's AOL error that theory gives. The real position lacks it."""
    if KNOWN_ERROR not in features.columns:
        return np.zeros(len(features))
    return features[KNOWN_ERROR].to_numpy().astype(np.float64)


def whole_error(model: Model, features: pl.DataFrame) -> AolDistribution:
    """What any model expects of the errors in its training table, `known_error` included."""
    aol = model.predict(features)
    return aol.shifted(known_error(features)) if isinstance(model, ResidualModel) else aol
