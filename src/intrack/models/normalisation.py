"""The paper's normalisation: the training set's mean and standard deviation."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from intrack.correction.distribution import AolDistribution
from intrack.models.protocol import Samples, Weights
from intrack.orbits.arrays import Floats

# Bounds on a normalised log variance, so that no input can make it overflow or vanish.
LOG_VARIANCE_RANGE = (-25.0, 15.0)


def fit_normalisation(samples: Samples) -> Weights:
    """Binary features stay as they are. An unknown value will be read as the training mean."""
    known = pl.all().cast(pl.Float64).fill_nan(None)
    mean = np.array(samples.features.select(known.mean().fill_null(0)).row(0))
    spread = np.array(samples.features.select(known.std().fill_null(0)).row(0))
    binary = np.array([name.startswith("is_") for name in samples.features.columns])
    scale = np.where(binary, 1.0, spread)
    return {
        "feature_default": mean,
        "feature_offset": np.where(binary, 0.0, mean),
        # What never varied in training has taught nothing, so an infinite scale shuts it out.
        "feature_scale": np.where(spread > 1e-9 * np.abs(mean), scale, np.inf),
        "error_offset": np.array([samples.errors.mean()]),
        "error_scale": np.array([samples.errors.std() or 1.0]),
    }


def normalised_features(weights: Weights, features: pl.DataFrame) -> NDArray[np.float32]:
    values = features.cast(pl.Float32).to_numpy(order="c", writable=True)
    np.copyto(values, weights["feature_default"], where=~np.isfinite(values), casting="same_kind")
    values -= weights["feature_offset"].astype(np.float32)
    values /= weights["feature_scale"].astype(np.float32)
    return values


def normalised_errors(weights: Weights, errors: Floats) -> Floats:
    return (errors - weights["error_offset"]) / weights["error_scale"]


def in_radians(weights: Weights, mean: Floats, log_variance: Floats) -> AolDistribution:
    sigma = np.exp(0.5 * np.clip(log_variance, *LOG_VARIANCE_RANGE))
    scale = weights["error_scale"]
    return AolDistribution(mean * scale + weights["error_offset"], sigma * scale)
