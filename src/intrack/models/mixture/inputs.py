"""From features to the rows of `networks`: the hypotheses, and how each stands to the others."""

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution
from intrack.features.roles import ESTIMATES, Role
from intrack.models.drag.scaled import own_inputs
from intrack.models.mixture.networks import NOISE, Rows, Singles
from intrack.models.protocol import Weights, known_error
from intrack.orbits.arrays import Bools

_OF_DRAG = (Role.DESCRIPTOR, *ESTIMATES)
# The first of these that is known is used.
_STEADY = ("hypothesis_line_14d", "hypothesis_pace_4d", "hypothesis_coast")
_ORBIT = ("height_km", "log_eccentricity")
_UNIT = 2e-5  # rad a day, by which two hypotheses can be told apart
_LEAST_SPREAD, _FURTHEST = 0.1, 6.0
_SCALING_ROWS = 200_000


def drag_features(features: pl.DataFrame) -> pl.DataFrame:
    return features.select(name for name in features.columns if Role.of(name) in _OF_DRAG)


def hypothesis_rows(features: pl.DataFrame, drag: AolDistribution) -> Rows:
    """Errors leave out `known_error`. Each hypothesis is seen beside that of drag, and a steady one."""
    known, width = known_error(features), drag.scale.astype(np.float32)[:, None]
    own = np.array([drag.mean, 0 * drag.mean, -known, 1.5 * drag.mean], np.float32).T
    hypotheses = np.c_[own, _of_role(features, Role.HYPOTHESIS)]
    hypotheses[~np.isfinite(hypotheses)] = np.nan
    inputs = [
        own_inputs(drag_features(features)).cast(pl.Float32).to_numpy(),
        _of_role(features, Role.MANOEUVRE_HISTORY),
        np.log(width),
        np.arcsinh((hypotheses[:, 1:] - hypotheses[:, :1]) / width),
    ]
    if "log_lead" in features and set(_STEADY) <= set(features.columns):
        steady = features.select(pl.coalesce(pl.col(_STEADY).fill_nan(None))).to_numpy()
        unit = _UNIT * np.exp(features.select("log_lead").to_numpy())
        inputs.append(np.arcsinh((hypotheses - steady) / unit))
    table = np.empty((len(features), sum(part.shape[1] for part in inputs)), np.float32)
    np.concatenate(inputs, axis=1, out=table)
    weather = _of_role(features, Role.WEATHER_UNCERTAINTY)
    return Rows(table, np.ascontiguousarray(hypotheses), width[:, 0] + 3 * NOISE, weather)


def _of_role(features: pl.DataFrame, role: Role) -> Singles:
    names = [name for name in features.columns if Role.of(name) == role]
    values = features.select(names).to_numpy(order="c", writable=True)
    return values.astype(np.float32, copy=False).reshape(len(features), len(names))


def fit_scaling(features: pl.DataFrame, rows: Rows) -> Weights:
    orbit = _orbit(features)
    weights = {"orbit_range": np.array([orbit.min(axis=0), orbit.max(axis=0)])}
    for name, values in (("inputs", rows.inputs), ("weather", rows.weather)):
        known = np.ma.masked_invalid(values[:: -(-len(values) // _SCALING_ROWS)].astype(float))
        spread = known.std(axis=0).filled(0)
        weights[f"{name}_offset"] = known.mean(axis=0).filled(0).astype(np.float32)
        # What never varied in training has taught nothing, so an infinite scale shuts it out.
        least = _LEAST_SPREAD if name == "inputs" else 0
        scales = np.where(spread > 1e-9, spread + least, np.inf)
        weights[f"{name}_scale"] = scales.astype(np.float32)
    return weights


def scale(weights: Weights, rows: Rows) -> None:
    """Standardise the rows in place. An unknown value becomes the training mean."""
    for name, values in (("inputs", rows.inputs), ("weather", rows.weather)):
        np.copyto(values, weights[f"{name}_offset"], where=~np.isfinite(values))
        values -= weights[f"{name}_offset"]
        values /= weights[f"{name}_scale"]
        np.clip(values, -_FURTHEST, _FURTHEST, out=values)


def is_unfamiliar(weights: Weights, features: pl.DataFrame, margins: tuple[float, float]) -> Bools:
    """Lower than any orbit in training, in km, or of a higher log eccentricity, by those margins."""
    (height, shape), (lowest, highest) = _orbit(features).T, weights["orbit_range"]
    return (height < lowest[0] - margins[0]) | (shape > highest[1] + margins[1])


def _orbit(features: pl.DataFrame) -> Singles:
    columns = (
        name if name in features else pl.repeat(0.0, pl.len()).alias(name) for name in _ORBIT
    )
    return features.select(columns).cast(pl.Float32).to_numpy()
