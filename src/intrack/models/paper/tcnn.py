"""The paper's time-conditioned neural network."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution
from intrack.models import normalisation
from intrack.models.network import Device, Schedule, run_network, train_network
from intrack.models.paper.regularisation import RegularisedModel
from intrack.models.protocol import Curve, Samples
from intrack.models.tails import later_rows
from intrack.orbits.arrays import Bools
from intrack.records import column

if TYPE_CHECKING:
    from torch import Tensor

_LATER_SHARE = 0.2


def gaussian_loss(outputs: "Tensor", targets: "Tensor") -> "Tensor":
    """The paper's loss. The second output is the log variance, which is its exponential activation."""
    log_variance = outputs[:, 1].clamp(*normalisation.LOG_VARIANCE_RANGE)
    return 0.5 * ((targets - outputs[:, 0]) ** 2 * (-log_variance).exp() + log_variance)


def validation_rows(keys: pl.DataFrame, share: float, seed: int) -> Bools:
    """Whole objects, since one object's rows are near copies. With few objects, the latest rows."""
    objects = keys["object_id"].unique().sort().to_numpy()
    if (wanted := round(share * len(objects))) >= 1:
        chosen = np.random.default_rng(seed).permutation(objects)[:wanted].tolist()
        return keys["object_id"].is_in(chosen).to_numpy()
    epochs = keys["start_epoch"].to_numpy()
    return epochs > np.quantile(epochs, 1 - share)


@dataclass
class Tcnn(RegularisedModel):
    """The paper gives no activation or stopping rule: we use ReLU, and the split's validation rows.

    Without those, or without `stop_on_validation`, it holds out some of its training objects.

    Its future work is here too. `beta` above 0 weighs each row's loss by its variance to that power
    (Seitzer's beta-NLL), and `members` above 1 makes a deep ensemble.
    """

    hidden: tuple[int, ...] = (128, 128)
    learning_rate: float = 1e-3
    batch_size: int = 50_000
    steps: int = 1000
    validation_share: float = 0.1
    beta: float = 0.0
    members: int = 1
    seed: int = 0
    device: Device = "auto"
    stop_on_validation: bool = True

    def learn(self, samples: Samples) -> Curve:
        self.weights = normalisation.fit_normalisation(samples)
        checks = self._validation(samples)
        parts = [samples] if checks is None else [samples, checks]
        features, errors = pl.concat(p.features for p in parts), [p.errors for p in parts]
        inputs = normalisation.normalised_features(self.weights, features)
        targets = normalisation.normalised_errors(self.weights, np.concatenate(errors))
        validation = validation_rows(samples.keys, self.validation_share, self.seed)
        if checks is not None:
            validation = np.arange(len(targets)) >= len(samples.errors)
        elif "stop" in self.regularisation:
            earlier, validation = later_rows(samples, _LATER_SHARE)
            if earlier.any():
                kept = earlier | validation
                inputs, targets, validation = inputs[kept], targets[kept], validation[kept]
        for member in range(self.members):
            seed = 1000 * self.seed + member
            schedule = Schedule(
                self.hidden,
                2,
                self.learning_rate,
                self.batch_size,
                self.steps,
                seed,
                device=self.device,
            )
            learned, curve = train_network(
                inputs, targets, validation, schedule, self._loss, gaussian_loss
            )
            self.weights |= {f"member{member}.{name}": values for name, values in learned.items()}
        return curve

    def _validation(self, samples: Samples) -> Samples | None:
        """The split's validation rows if they serve. For `stop`, they must be of later dates."""
        checks = samples.validation if self.stop_on_validation else None
        if checks is None or "stop" not in self.regularisation:
            return checks
        earlier, later = (column(each.keys, "start_epoch") for each in (samples, checks))
        return checks if later.min() > earlier.max() else None

    def _loss(self, outputs: "Tensor", targets: "Tensor") -> "Tensor":
        log_variance = outputs[:, 1].detach().clamp(*normalisation.LOG_VARIANCE_RANGE)
        return (self.beta * log_variance).exp() * gaussian_loss(outputs, targets)

    def infer(self, features: pl.DataFrame) -> AolDistribution:
        inputs = normalisation.normalised_features(self.weights, features)
        outputs = [run_network(self.weights, inputs, f"member{m}.") for m in range(self.members)]
        means, logs = np.array(outputs).T
        variances = np.exp(np.clip(logs, *normalisation.LOG_VARIANCE_RANGE))
        variance = variances.mean(axis=1) + means.var(axis=1)
        return normalisation.in_radians(self.weights, means.mean(axis=1), np.log(variance))
