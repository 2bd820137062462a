"""The paper's time-conditioned neural network."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from intrack.models import normalisation
from intrack.models.distribution import AolDistribution
from intrack.models.network import Schedule, run_network, train_network, validation_rows
from intrack.models.protocol import ArrayModel, Curve, Samples

if TYPE_CHECKING:
    from torch import Tensor


def gaussian_loss(outputs: "Tensor", targets: "Tensor") -> "Tensor":
    """The paper's loss. The second output is the log variance, which is its exponential activation."""
    log_variance = outputs[:, 1].clamp(*normalisation.LOG_VARIANCE_RANGE)
    return 0.5 * ((targets - outputs[:, 0]) ** 2 * (-log_variance).exp() + log_variance)


@dataclass
class Tcnn(ArrayModel):
    """The paper gives no activation or stopping rule: we use ReLU, and held-out training objects."""

    hidden: tuple[int, ...] = (128, 128)
    learning_rate: float = 1e-3
    batch_size: int = 50_000
    steps: int = 1000
    validation_share: float = 0.1
    seed: int = 0

    def fit(self, samples: Samples) -> Curve:
        scales = normalisation.fit_normalisation(samples)
        weights, curve = train_network(
            normalisation.normalised_features(scales, samples.features),
            normalisation.normalised_errors(scales, samples.errors),
            validation_rows(samples.keys, self.validation_share, self.seed),
            Schedule(self.hidden, 2, self.learning_rate, self.batch_size, self.steps, self.seed),
            gaussian_loss,
            gaussian_loss,
        )
        self.weights = scales | weights
        return curve

    def predict(self, features: pl.DataFrame) -> AolDistribution:
        outputs = run_network(
            self.weights, normalisation.normalised_features(self.weights, features)
        )
        return normalisation.in_radians(self.weights, outputs[:, 0], outputs[:, 1])
