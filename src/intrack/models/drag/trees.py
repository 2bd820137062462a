"""Boosted trees on the scaled error: one set for its median, and one for its width."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from intrack.models.drag.scaled import ScaledFeatures, ScaledModel
from intrack.models.protocol import Curve, Weights
from intrack.orbits.arrays import Floats

_FIELDS = ("feature_idx", "num_threshold", "left", "right", "is_leaf", "value")


@dataclass
class Trees(ScaledModel):
    iterations: int = 150
    leaves: int = 31
    learning_rate: float = 0.06

    def learn(
        self, scaled: ScaledFeatures, targets: Floats, keys: pl.DataFrame
    ) -> tuple[Weights, Curve]:
        from sklearn.ensemble import HistGradientBoostingRegressor

        def grow(loss: str, values: Floats) -> Any:
            forest = HistGradientBoostingRegressor(
                loss=loss,
                max_iter=self.iterations,
                max_leaf_nodes=self.leaves,
                learning_rate=self.learning_rate,
                min_samples_leaf=max(len(values) // 500, 20),
                early_stopping=False,
                random_state=self.seed,
            )
            return forest.fit(inputs, values)

        inputs = _inputs(scaled)
        centre = grow("absolute_error", targets)
        misses = np.abs(targets - centre.predict(inputs))
        width = grow("squared_error", np.log(misses + 1e-3))
        curve = [{"step": self.iterations, "training_loss": float(misses.mean())}]
        return forest_weights(centre, "centre.") | forest_weights(width, "width."), curve

    def infer(self, scaled: ScaledFeatures) -> tuple[Floats, Floats]:
        inputs = _inputs(scaled)
        log_width = run_forest(self.weights, "width.", inputs)
        return run_forest(self.weights, "centre.", inputs), np.exp(log_width)


def _inputs(scaled: ScaledFeatures) -> Floats:
    return np.c_[scaled.inputs, scaled.estimates[:, scaled.of_weather]]


def forest_weights(forest: Any, prefix: str) -> Weights:
    """The trees as plain arrays, since scikit-learn can only save them as a pickle."""
    trees = [round_[0].nodes for round_ in forest._predictors]
    nodes = np.concatenate(trees)
    arrays = {name: np.array(nodes[name]) for name in _FIELDS}
    arrays["roots"] = np.cumsum([0, *map(len, trees[:-1])])
    arrays["base"] = np.ravel(forest._baseline_prediction)
    return {prefix + name: values for name, values in arrays.items()}


def run_forest(weights: Weights, prefix: str, inputs: Floats) -> Floats:
    feature, threshold, left, right, is_leaf, value = (weights[prefix + name] for name in _FIELDS)
    total = np.full(len(inputs), weights[prefix + "base"][0])
    for root in weights[prefix + "roots"]:
        node, rows = np.full(len(inputs), root), np.arange(len(inputs))
        while len(rows := rows[is_leaf[node[rows]] == 0]):
            here = node[rows]
            goes_left = inputs[rows, feature[here]] <= threshold[here]
            node[rows] = root + np.where(goes_left, left[here], right[here])
        total += value[node]
    return total
