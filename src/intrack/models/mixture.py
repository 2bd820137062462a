"""`model=best`: a small linear model for what the fleet shares, and networks for each object's own.

Half a year holds only a few dozen independent spells of weather. So the first stage has few
weights: it mixes rival estimates of decay, which physics supplies. The networks then learn from
what is left once each day's common error is taken out, and cannot gain by recognising a date.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from intrack.models.network import Schedule, run_network, train_network
from intrack.models.protocol import Curve, Weights
from intrack.models.scaled import Problem, ScaledModel
from intrack.orbits.arrays import Floats, dot
from intrack.orbits.time import DAY

if TYPE_CHECKING:
    from torch import Tensor

_TRAINING_DOF = 3.0
_GAIN = 0.2  # keeps a fresh network's weights small
_GATES = ("log_lead", "log_rate_scale")  # The first stage's weights vary smoothly with these.
_SENSITIVITY = "own_assumed"  # how strongly a common error of density shows in each row
_LINEAR_ROWS = 300_000


@dataclass
class Mixture(ScaledModel):
    """`emphasis` is the power of its scale by which a row counts: 1 would minimise the mean error
    in km, and 0 treats all objects alike. `penalty` and `shrinkage` pull the weights of the two
    stages towards the propagator. Without `own_stage`, the networks give only the width.
    """

    members: int = 3
    hidden: tuple[int, ...] = (64, 64)
    steps: int = 2000
    batch_size: int = 2048
    learning_rate: float = 3e-3
    emphasis: float = 0.4
    penalty: float = 0.01
    shrinkage: float = 0.01
    own_stage: bool = True
    remove_common: bool = True

    def learn(self, problem: Problem, targets: Floats, keys: pl.DataFrame) -> tuple[Weights, Curve]:
        importance = np.minimum(problem.scale, np.quantile(problem.scale, 0.98)) ** self.emphasis
        importance /= importance.mean()
        some = slice(None, None, -(-len(targets) // _LINEAR_ROWS))
        slopes = _median_regression(
            _design(problem, some), targets[some], importance[some], self.penalty
        )
        left = targets - _first_stage(problem, slopes)
        common = _common_error(problem, left, keys) * self.remove_common
        own = problem.terms[:, ~problem.shared]
        table = np.column_stack([a.astype(np.float32) for a in (left, common, importance, own)])
        weights: Weights = {"slopes": slopes}
        for member in range(self.members):
            seed = 1000 * self.seed + member
            schedule = Schedule(
                self.hidden,
                own.shape[1] + 2,
                self.learning_rate,
                self.batch_size,
                self.steps,
                seed,
                anneal=True,
            )
            learned, curve = train_network(
                problem.inputs, table, np.zeros(len(table), bool), schedule, self._loss, self._loss
            )
            weights |= {f"member{member}.{name}": values for name, values in learned.items()}
        return weights, curve

    def _loss(self, outputs: "Tensor", table: "Tensor") -> "Tensor":
        gains, log_width = _GAIN * outputs[:, 2:], outputs[:, 1].clamp(-7, 7)
        miss = table[:, 0] - self.own_stage * (outputs[:, 0] + (gains * table[:, 3:]).sum(dim=1))
        # The absolute error finds the median. The width is learned beside it, and cannot bias it.
        centre = table[:, 2] * ((miss - table[:, 1]).abs() + self.shrinkage * (gains**2).sum(dim=1))
        z = miss.detach() * (-log_width).exp()
        return centre + 0.3 * (log_width + (_TRAINING_DOF + 1) / 2 * (z**2 / _TRAINING_DOF).log1p())

    def infer(self, problem: Problem) -> tuple[Floats, Floats]:
        centres, widths = np.empty((2, self.members, len(problem.scale)))
        own = problem.terms[:, ~problem.shared]
        for member in range(self.members):
            outputs = run_network(self.weights, problem.inputs, f"member{member}.")
            centres[member] = self.own_stage * (outputs[:, 0] + _GAIN * dot(outputs[:, 2:], own))
            widths[member] = np.exp(np.clip(outputs[:, 1], -7, 7))
        centre = _first_stage(problem, self.weights["slopes"]) + centres.mean(axis=0)
        return centre, np.sqrt(np.mean(widths**2, axis=0) + centres.var(axis=0))


def _gates(problem: Problem, rows: slice) -> Floats:
    places = [problem.input_names.index(name) for name in _GATES if name in problem.input_names]
    gates = np.tanh(problem.inputs[rows][:, places].astype(np.float64))
    return np.c_[np.ones(len(gates)), gates]


def _design(problem: Problem, rows: slice) -> Floats:
    products = _gates(problem, rows)[:, :, None] * problem.terms[rows, None, :]
    return products.reshape(len(products), -1)


def _first_stage(problem: Problem, slopes: Floats) -> Floats:
    gates = _gates(problem, slice(None))
    return dot(gates, problem.terms @ slopes.reshape(gates.shape[1], -1).T)


def _median_regression(
    design: Floats, targets: Floats, importance: Floats, penalty: float
) -> Floats:
    """Least absolute errors with a ridge, by reweighted least squares."""
    slopes = np.zeros(design.shape[1])
    for _ in range(6):
        weights = importance / np.maximum(np.abs(targets - design @ slopes), 0.2) / len(targets)
        slopes = np.linalg.solve(
            (design.T * weights) @ design + penalty * np.eye(len(slopes)),
            design.T @ (weights * targets),
        )
    return slopes


def _common_error(problem: Problem, left: Floats, keys: pl.DataFrame) -> Floats:
    """The part of each error that all rows with its start day and lead day have in common."""
    if _SENSITIVITY not in problem.term_names:
        return np.zeros(len(left))
    sensitivity = pl.Series(problem.term(_SENSITIVITY))
    start, lead = (
        pl.col("start_epoch") // DAY,
        (pl.col("target_epoch") - pl.col("start_epoch")) // DAY,
    )
    table = keys.select(start=start, lead=lead).with_columns(left=left, u=sensitivity)
    feels_drag = pl.col("u").abs() >= pl.col("u").abs().median()
    typical = (
        (pl.col("left") / pl.col("u"))
        .fill_nan(None)
        .filter(feels_drag)
        .median()
        .over("start", "lead")
    )
    return np.nan_to_num(
        table.select(typical * pl.col("u")).to_series().to_numpy(), posinf=0, neginf=0
    )
