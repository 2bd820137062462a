"""A scikit-learn baseline: ridge regression for the mean, and another for the log variance."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution
from intrack.models import normalisation
from intrack.models.paper.regularisation import RegularisedModel
from intrack.models.protocol import Curve, Samples
from intrack.models.tails import fit_sigma
from intrack.orbits.arrays import Floats

_REACH = 5.0  # standard deviations: beyond them, a straight line in log variance explodes


@dataclass
class Linear(RegularisedModel):
    penalty: float = 1.0

    def learn(self, samples: Samples) -> Curve:
        from sklearn.linear_model import Ridge

        self.weights = normalisation.fit_normalisation(samples)
        inputs = self._inputs(samples.features)
        targets = normalisation.normalised_errors(self.weights, samples.errors)
        mean = Ridge(self.penalty).fit(inputs, targets)
        squares = (targets - mean.predict(inputs)) ** 2 + 1e-12
        spread = Ridge(self.penalty).fit(inputs, np.log(squares))
        # A mean of logarithms falls short of the logarithm of the mean.
        shortfall = 2 * np.log(fit_sigma(np.sqrt(squares / np.exp(spread.predict(inputs)))))
        self.weights["slopes"] = np.column_stack([mean.coef_, spread.coef_])
        self.weights["intercepts"] = np.array([mean.intercept_, spread.intercept_ + shortfall])
        loss = 0.5 * (1 + shortfall + spread.predict(inputs).mean())
        return [{"step": 1, "training_loss": float(loss)}]

    def infer(self, features: pl.DataFrame) -> AolDistribution:
        outputs = self._inputs(features) @ self.weights["slopes"] + self.weights["intercepts"]
        return normalisation.in_radians(self.weights, outputs[:, 0], outputs[:, 1])

    def _inputs(self, features: pl.DataFrame) -> Floats:
        inputs = normalisation.normalised_features(self.weights, features)
        return np.clip(inputs, -_REACH, _REACH).astype(np.float64)
