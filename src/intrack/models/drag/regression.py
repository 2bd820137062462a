"""`model=drag_regression`: a median regression on rival estimates of decay, which physics supplies.

Half a year holds only a few dozen independent spells of weather, so the part that a fleet shares
can bear only a small model. Networks can be added for each object's own part. They learn from what
is left once each day's common error is taken out, and so gain nothing by recognising a date.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from intrack.models.drag.scaled import ScaledFeatures, ScaledModel
from intrack.models.drag.width import fit_width, run_width
from intrack.models.network import Device, Schedule, run_network, train_network
from intrack.models.protocol import Curve, Weights
from intrack.orbits.arrays import Floats, dot
from intrack.orbits.time import DAY

if TYPE_CHECKING:
    from torch import Tensor

_SHRINKAGE = 0.01
_GAIN = 0.2  # keeps a fresh network's weights small
_GATES = ("log_lead", "log_rate_scale", "step_spread", "manoeuvres", "record_age", "history_weight")
_SENSITIVITY = "own_assumed"  # how strongly a common error of density shows in each row
_LINEAR_ROWS = 250_000


@dataclass
class DragRegression(ScaledModel):
    """`emphasis` is the power of its scale by which a row counts: 1 would minimise the mean error
    in km, and 0 treats all objects alike. `penalty` pulls the weights towards the propagator.
    `trust` scales the fitted mix, since new weather never follows it as well as the old did.
    The mix varies smoothly with the features in `gates`.
    `networks` is how many are averaged for the own part, and may be 0.
    """

    emphasis: float = 0.3
    penalty: float = 0.05
    trust: float = 0.9
    networks: int = 0
    hidden: tuple[int, ...] = (64, 64)
    steps: int = 1500
    device: Device = "auto"
    gates: tuple[str, ...] = _GATES

    def learn(
        self, scaled: ScaledFeatures, targets: Floats, keys: pl.DataFrame
    ) -> tuple[Weights, Curve]:
        importance = np.minimum(scaled.scale, np.quantile(scaled.scale, 0.98)) ** self.emphasis
        importance /= importance.mean()
        some = slice(None, None, -(-len(targets) // _LINEAR_ROWS))
        design = _design(scaled, self._gates(scaled)[some], some)
        slopes, curve = _median_regression(design, targets[some], importance[some], self.penalty)
        slopes *= self.trust
        centre = _first_stage(scaled, self._gates(scaled), slopes)
        left = targets - centre
        weights = {"slopes": slopes, "width": fit_width(scaled, centre, left)}
        if self.networks:
            own_error = left - _common_error(scaled, left, keys)
            own = own_error, importance, scaled.estimates[:, ~scaled.of_weather]
            table = np.column_stack([values.astype(np.float32) for values in own])
        for number in range(self.networks):
            seed, outputs = 1000 * self.seed + number, table.shape[1] - 1
            schedule = Schedule(
                self.hidden, outputs, 3e-3, 2048, self.steps, seed, anneal=True, device=self.device
            )
            learned, curve = train_network(
                scaled.inputs, table, np.zeros(len(table), bool), schedule, _own_loss, _own_loss
            )
            weights |= {f"network{number}.{name}": values for name, values in learned.items()}
        return weights, curve

    def infer(self, scaled: ScaledFeatures) -> tuple[Floats, Floats]:
        centre = _first_stage(scaled, self._gates(scaled), self.weights["slopes"])
        width = run_width(self.weights["width"], scaled, centre)
        for number in range(self.networks):
            outputs = run_network(self.weights, scaled.inputs, f"network{number}.")
            mix = dot(outputs[:, 1:], scaled.estimates[:, ~scaled.of_weather])
            centre += (outputs[:, 0] + _GAIN * mix) / self.networks
        return centre, width

    def _gates(self, scaled: ScaledFeatures) -> Floats:
        """Sets that were fitted to a trailing window err otherwise, and so get a mix of their own."""
        names = [name for name in self.gates if name in scaled.input_names]
        inputs = scaled.inputs[:, [scaled.input_names.index(name) for name in names]]
        gates = np.c_[np.ones(len(inputs)), np.tanh(inputs.astype(np.float64))]
        if scaled.trailing is None:
            return gates
        return np.c_[gates * ~scaled.trailing[:, None], gates * scaled.trailing[:, None]]


def _own_loss(outputs: "Tensor", table: "Tensor") -> "Tensor":
    """The table has the error that is left, the row's importance, and the estimates to weigh."""
    gains = _GAIN * outputs[:, 1:]
    miss = table[:, 0] - outputs[:, 0] - (gains * table[:, 2:]).sum(dim=1)
    return table[:, 1] * (miss.abs() + _SHRINKAGE * (gains**2).sum(dim=1))


def _design(scaled: ScaledFeatures, gates: Floats, rows: slice) -> Floats:
    """asinh tempers the rare large estimate, which is more often a bad record than a large error."""
    products = gates[:, :, None] * np.arcsinh(scaled.estimates[rows, None, :])
    return products.reshape(len(products), -1)


def _first_stage(scaled: ScaledFeatures, gates: Floats, slopes: Floats) -> Floats:
    return dot(gates, np.arcsinh(scaled.estimates) @ slopes.reshape(gates.shape[1], -1).T)


def _median_regression(
    design: Floats, targets: Floats, importance: Floats, penalty: float
) -> tuple[Floats, Curve]:
    """Least absolute errors with a ridge, by reweighted least squares."""
    slopes: Floats = np.zeros(design.shape[1])
    curve: Curve = []
    for step in range(1, 7):
        weights = importance / np.maximum(np.abs(targets - design @ slopes), 0.2) / len(targets)
        normal = (design.T * weights) @ design + penalty * np.eye(len(slopes))
        slopes = np.linalg.solve(normal, design.T @ (weights * targets))
        loss = np.mean(importance * np.abs(targets - design @ slopes))
        curve.append({"step": step, "training_loss": float(loss)})
    return slopes, curve


def _common_error(scaled: ScaledFeatures, left: Floats, keys: pl.DataFrame) -> Floats:
    """The part of each error that all rows with its start day and lead day have in common."""
    if _SENSITIVITY not in scaled.estimate_names:
        return np.zeros(len(left))
    sensitivity = pl.Series(scaled.estimate(_SENSITIVITY))
    start = pl.col("start_epoch") // DAY
    lead = (pl.col("target_epoch") - pl.col("start_epoch")) // DAY
    table = keys.select(start=start, lead=lead).with_columns(left=left, u=sensitivity)
    feels_drag = pl.col("u").abs() >= pl.col("u").abs().median()
    per_sensitivity = (pl.col("left") / pl.col("u")).fill_nan(None)
    common = per_sensitivity.filter(feels_drag).median().over("start", "lead") * pl.col("u")
    return np.nan_to_num(table.select(common).to_series().to_numpy(), posinf=0, neginf=0)
