"""A sparse heteroscedastic Gaussian process that learns from every row.

Inducing points summarise the data (the projected process), so the cost is linear in the rows. The
noise is a second process on the log squared residuals, and the two are fitted in turn (Kersting's
most likely heteroscedastic GP).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution
from intrack.models import normalisation
from intrack.models.paper.hgp import gaussian_kernel
from intrack.models.paper.regularisation import RegularisedModel
from intrack.models.protocol import Curve, Samples
from intrack.orbits.arrays import Floats, dot

_CHUNK = 20_000
_LOG_CHI2_MEAN, _LOG_CHI2_VARIANCE = -1.27, 4.93  # of the logarithm of a squared standard normal


@dataclass
class SparseGp(RegularisedModel):
    """`theta` is the kernel's, as in the paper, on features that are first squashed by asinh."""

    points: int = 200
    theta: float = 8.0
    rounds: int = 3
    seed: int = 0

    def learn(self, samples: Samples) -> Curve:
        from sklearn.cluster import kmeans_plusplus

        self.weights = normalisation.fit_normalisation(samples)
        inputs = self._inputs(samples.features)
        targets = normalisation.normalised_errors(self.weights, samples.errors)
        pool = np.unique(inputs[:: max(len(inputs) // _CHUNK, 1)], axis=0)
        inducing = kmeans_plusplus(pool, min(self.points, len(pool)), random_state=self.seed)[0]
        self.weights["inducing"] = inducing
        values, vectors = np.linalg.eigh(self._kernel(inducing))
        self.weights["whitening"] = vectors / np.sqrt(np.maximum(values, 1e-6))

        noise, curve = np.ones(len(targets)), []
        for step in range(1, self.rounds + 1):
            self.weights["mean"], self.weights["covariance"] = self._regress(inputs, targets, noise)
            squares = (targets - self._project(inputs, self.weights["mean"])) ** 2 + 1e-12
            logs = np.log(squares) - _LOG_CHI2_MEAN
            # A log variance ranges over several units, so its prior is ten times as wide.
            log_noise = np.full(len(logs), _LOG_CHI2_VARIANCE / 10)
            self.weights["noise"] = self._regress(inputs, logs - logs.mean(), log_noise)[0]
            self.weights["noise_mean"] = np.array([logs.mean()])
            noise = np.exp(logs.mean() + self._project(inputs, self.weights["noise"]))
            loss = np.mean(squares / noise + np.log(noise)) / 2
            curve.append({"step": step, "training_loss": float(loss)})
        return curve

    def infer(self, features: pl.DataFrame) -> AolDistribution:
        mean, variance = np.empty((2, len(features)))
        for rows, basis in self._bases(self._inputs(features)):
            unexplained = np.maximum(1 - dot(basis, basis), 0)
            of_weights = dot(basis @ self.weights["covariance"], basis)
            noise = np.exp(self.weights["noise_mean"] + basis @ self.weights["noise"])
            mean[rows] = basis @ self.weights["mean"]
            variance[rows] = unexplained + of_weights + noise
        return normalisation.in_radians(self.weights, mean, np.log(variance))

    def _inputs(self, features: pl.DataFrame) -> Floats:
        inputs = normalisation.normalised_features(self.weights, features)
        return np.arcsinh(inputs.astype(np.float64))

    def _kernel(self, inputs: Floats) -> Floats:
        return gaussian_kernel(inputs, self.weights["inducing"], self.theta)

    def _bases(self, inputs: Floats) -> Iterator[tuple[slice, Floats]]:
        for begin in range(0, len(inputs), _CHUNK):
            rows = slice(begin, begin + _CHUNK)
            yield rows, self._kernel(inputs[rows]) @ self.weights["whitening"]

    def _project(self, inputs: Floats, weights: Floats) -> Floats:
        return np.concatenate([basis @ weights for _, basis in self._bases(inputs)])

    def _regress(self, inputs: Floats, targets: Floats, noise: Floats) -> tuple[Floats, Floats]:
        size = len(self.weights["inducing"])
        precision, pull = np.eye(size), np.zeros(size)
        for rows, basis in self._bases(inputs):
            precision += (basis.T / noise[rows]) @ basis
            pull += basis.T @ (targets[rows] / noise[rows])
        return np.linalg.solve(precision, pull), np.linalg.inv(precision)
