"""The paper's heteroscedastic Gaussian process, fitted by hetGPy."""

import contextlib
import io
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution
from intrack.exceptions import InputError
from intrack.models import normalisation
from intrack.models.paper.regularisation import RegularisedModel
from intrack.models.protocol import Curve, Samples, Weights
from intrack.orbits.arrays import Floats, dot

_CHUNK = 4000


@dataclass
class Hgp(RegularisedModel):
    """Zero mean and a Gaussian kernel, on `points` evenly spaced rows.

    The paper keeps every 1,000th row. A budget does the same for data of any size.
    """

    points: int = 600
    iterations: int = 100
    seed: int = 0

    def learn(self, samples: Samples) -> Curve:
        scales = normalisation.fit_normalisation(samples)
        stride = max(len(samples.errors) / self.points, 1)
        offset = np.random.default_rng(self.seed).uniform(0, stride)
        rows = np.arange(offset, len(samples.errors), stride).astype(np.int64)
        inputs = normalisation.normalised_features(scales, samples.features[rows])
        targets = normalisation.normalised_errors(scales, samples.errors[rows])
        process = fit_process(inputs.astype(np.float64), targets, self.iterations)
        self.weights = scales | process_weights(process)
        loss = -float(np.squeeze(process.ll)) / len(rows)
        return [{"step": self.iterations, "training_loss": loss}]

    def infer(self, features: pl.DataFrame) -> AolDistribution:
        inputs = normalisation.normalised_features(self.weights, features).astype(np.float64)
        mean, variance = np.empty((2, len(inputs)))
        for begin in range(0, len(inputs), _CHUNK):
            rows = slice(begin, begin + _CHUNK)
            mean[rows], variance[rows] = posterior(self.weights, inputs[rows])
        return normalisation.in_radians(self.weights, mean, np.log(variance))


def fit_process(inputs: Floats, targets: Floats, iterations: int) -> Any:
    from threadpoolctl import threadpool_limits

    try:
        from hetgpy import hetGP
    except ImportError as error:
        raise InputError(
            f"training model=hgp needs hetGPy ({error}). It has wheels only for Python 3.11 and 3.12, "
            "on x86-64 Linux and Windows and on Apple silicon. Elsewhere, build it with "
            "`pip install hetgpy` and a C++ compiler, or use model=sparse_gp."
        ) from None
    process, size = hetGP(), inputs.shape[1]
    # Competing BLAS threads make this thirty times slower. hetGPy also prints as it goes.
    with threadpool_limits(1), contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        process.mleHetGP(
            inputs,
            targets,
            lower=np.full(size, 0.1),
            upper=np.full(size, 100.0),
            known={"beta0": 0},
            init={},
            covtype="Gaussian",
            maxit=iterations,
            settings={"checkHom": False, "return_matrices": True, "factr": 1e9, "trace": -1},
        )
        process.predict(inputs[:2])  # This fills in the inverse matrices.
    return process


def process_weights(process: Any) -> Weights:
    """The fitted process as plain arrays, since hetGPy can only save itself as a pickle."""
    arrays = {
        "inputs": process.X0,
        "length_scales": process.theta,
        "noise_length_scales": process.theta_g,
        "inverse_kernel": process.Ki,
        "mean_weights": process.Ki @ process.Z0,
        "noise_weights": process.Kgi @ (process.Delta - process.nmean),
        "noise_mean": process.nmean,
        "variance": process.nu_hat,
    }
    return {name: np.atleast_1d(np.asarray(value, np.float64)) for name, value in arrays.items()}


def posterior(weights: Weights, inputs: Floats) -> tuple[Floats, Floats]:
    """The predictive mean, and hetGPy's `sd2 + nugs`, without its square matrix of the rows.

    With the noise L, they are k*' (K + L)^-1 y and k** - k*' (K + L)^-1 k* + L(x*).
    """
    near = gaussian_kernel(inputs, weights["inputs"], weights["length_scales"])
    unexplained = np.maximum(1 - dot(near @ weights["inverse_kernel"], near), 0)
    noise_kernel = gaussian_kernel(inputs, weights["inputs"], weights["noise_length_scales"])
    noise = np.exp(weights["noise_mean"] + noise_kernel @ weights["noise_weights"])
    return near @ weights["mean_weights"], weights["variance"] * (unexplained + noise)


def gaussian_kernel(left: Floats, right: Floats, theta: Floats | float) -> Floats:
    from scipy.spatial.distance import cdist

    return np.exp(-cdist(left / np.sqrt(theta), right / np.sqrt(theta), "sqeuclidean"))
