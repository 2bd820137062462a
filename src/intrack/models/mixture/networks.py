"""Two networks. One weighs rival hypotheses, and the other says how far the truth may lie from that.

Angles are in radians, and widths are the half-widths at `KNOT_LEVELS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from intrack.correction.quantiles import KNOT_LEVELS
from intrack.models.network import Device, descend, fresh_smooth_weights, on, outputs_of
from intrack.models.protocol import Curve, Weights
from intrack.orbits.arrays import Floats, Ints

if TYPE_CHECKING:
    from torch import Tensor

Singles = NDArray[np.float32]
NOISE = 3e-6  # 20 m: no hypothesis is told from another by less
BATCH, _CHECKS, _CHUNK, _LOG_WIDTHS = 1024, 10, 1024, (-16, 5)
_EXTRAS = 2  # outputs after the widths: the skew, and the logit of thrust
_JITTER_ROWS = 8 * BATCH  # Drawing fresh noise for every batch would take longer than the step.


@dataclass(frozen=True)
class Rows:
    """`hypotheses` are NaN where unknown, and the first never is. `base` is a first guess of the width."""

    inputs: Singles
    hypotheses: Singles
    base: Singles
    weather: Singles  # how uncertain it is


def fresh_hypothesis_weights(rows: Rows, hidden: tuple[int, ...], seed: int) -> Weights:
    """Weights that begin at the first hypothesis, so that whatever is not learned leaves it in place."""
    outputs = rows.hypotheses.shape[1] + len(KNOT_LEVELS)
    weights = fresh_smooth_weights([rows.inputs.shape[1], *hidden, outputs], seed)
    weights[f"bias_{len(hidden)}"][0] = 1.5
    return weights


def fresh_interval_weights(rows: Rows, hidden: int, seed: int) -> Weights:
    inputs = rows.inputs.shape[1] + rows.weather.shape[1] + len(KNOT_LEVELS)
    return fresh_smooth_weights([inputs, hidden, len(KNOT_LEVELS) + _EXTRAS], seed)


@dataclass(frozen=True)
class Descent:
    steps: int
    learning_rate: float
    weight_decay: float
    seed: int
    device: Device = "cpu"

    def run(
        self,
        weights: Weights,
        columns: list[Floats],
        jitter: Floats,
        chances: Floats,
        loss: Callable[..., "Tensor"],
    ) -> Curve:
        """Lower `loss(weights, *columns)` in place, on rows that are drawn by their `chances`.

        The first column is the inputs, which get Gaussian noise of each row's `jitter`.
        """
        tensors = [on(self.device, np.asarray(each, np.float32)) for each in (jitter, *columns)]
        random, width = np.random.default_rng(self.seed), columns[0].shape[1]
        noise = on(self.device, random.standard_normal((_JITTER_ROWS, width), np.float32))
        batches = iter(random.choice(len(chances), (self.steps, BATCH), p=chances / chances.sum()))

        def batch_loss(parameters: Any) -> "Tensor":
            batch, first = on(self.device, next(batches)), random.integers(_JITTER_ROWS - BATCH)
            sigmas, inputs, *others = (each.index_select(0, batch) for each in tensors)
            inputs.addcmul_(sigmas[:, None], noise[first : first + BATCH])
            return loss(parameters, inputs, *others)

        shares = np.arange(1, self.steps + 1) / self.steps
        rates = self.learning_rate * np.minimum(30 * shares, 1.02 - shares)
        steps = descend(weights, batch_loss, rates.tolist(), self.weight_decay, self.device)
        losses = [each for _, each in steps]
        every = -(-self.steps // _CHECKS)
        return [
            {"step": step, "training_loss": float(np.mean(losses[step - every : step]))}
            for step in range(every, self.steps + 1, every)
        ]


def weigh_hypotheses(members: list[Weights], rows: Rows, chosen: Ints) -> tuple[Floats, Floats]:
    """For those rows: each member's centre, by [member, row], and their median log widths."""
    found = np.zeros((len(members), len(chosen), 1 + len(KNOT_LEVELS)))
    for first in range(0, len(chosen), _CHUNK):
        some = chosen[first : first + _CHUNK]
        # In single precision, a row's last digits would depend on the other rows.
        given = [values[some].astype(float) for values in (rows.inputs, rows.hypotheses, rows.base)]
        each = [np.column_stack(_weigh(np, weights, *given)) for weights in members]
        found[:, first : first + _CHUNK] = each
    return found[..., 0], np.median(found[..., 1:], axis=0)


def interval_widths(weights: Weights, rows: Rows, guesses: Floats) -> tuple[Floats, Floats, Floats]:
    """The widths, the skew and the logit of thrust, given the log widths of `weigh_hypotheses`."""
    logs, extras = _interval(np, weights, rows.inputs, rows.weather, rows.base, guesses)
    skew, thrust = extras.T
    return np.exp(np.clip(logs, *_LOG_WIDTHS)), skew, thrust


def hypothesis_loss(
    linear: float,
    weights: Any,
    inputs: "Tensor",
    hypotheses: "Tensor",
    base: "Tensor",
    errors: "Tensor",
    pull: "Tensor",
) -> "Tensor":
    """The miss's logarithm, which one wild burn cannot sway, plus `linear` times the miss over its
    90% width, which minds the mean. The widths are learned alongside. Each row's `pull` draws its
    centre toward the first hypothesis.
    """
    import torch

    centre, log_widths = _weigh(torch, weights, inputs, hypotheses, base)
    miss, widths = (errors - centre).abs(), log_widths.detach().exp()
    typical = (miss + NOISE + widths[:, 0] / 2).log()
    mean = miss / (widths[:, 1] + miss.detach() / 10)
    departure = ((centre - hypotheses[:, 0]).abs() / (widths[:, 0] + NOISE)).log1p()
    return typical + linear * mean + pull * departure + 0.15 * _pinball(miss.detach(), log_widths)


def interval_loss(weights: Any, *columns: "Tensor") -> "Tensor":
    """The columns are inputs, weather, base, guesses, misses (positive ahead) and 1 for thrust."""
    import torch

    *given, misses, thrusts = columns
    logs, extras = _interval(torch, weights, *given)
    # The logit of the level at which each miss lies, as `skew_weight` takes it.
    low, high = logs.detach()[:, 0], logs.detach()[:, 1]
    weight = (((misses.abs() + NOISE / 10).log() - low) / (high - low)).clamp(0, 2)
    wrong = torch.stack([-misses.sign() * weight, 1 - 2 * thrusts], 1) * extras
    return _pinball(misses.abs(), logs) + torch.nn.functional.softplus(wrong).sum(1)


def _weigh(xp: Any, weights: Any, inputs: Any, hypotheses: Any, base: Any) -> Any:
    outputs, count = outputs_of(xp, weights, inputs, smooth=True), hypotheses.shape[1]
    logits = xp.where(xp.isnan(hypotheses), -1e9, outputs[:, :count])
    if xp is np:
        shares = np.exp(logits - logits.max(axis=1, keepdims=True))
        shares /= shares.sum(axis=1, keepdims=True)
    else:
        shares = logits.softmax(1)
    centre = (shares * xp.nan_to_num(hypotheses)).sum(1)
    return centre, _rising(xp, xp.log(base), outputs[:, count:])


def _interval(xp: Any, weights: Any, *columns: Any) -> Any:
    inputs, weather, base, guesses = columns
    given = xp.concatenate([inputs, weather, (guesses - xp.log(base)[:, None]) / 2], 1)
    outputs, count = outputs_of(xp, weights, given, smooth=True), len(KNOT_LEVELS)
    return _rising(xp, guesses[:, 0], outputs[:, :count]), outputs[:, count:]


def _rising(xp: Any, first: Any, outputs: Any) -> Any:
    """Log widths, each above the last."""
    median = (first + outputs[:, 0])[:, None]
    steps = xp.logaddexp(0 * outputs[:, 1:], outputs[:, 1:] + 0.5) + 0.2
    return xp.concatenate([median, median + steps.cumsum(1)], 1)


def _pinball(misses: "Tensor", log_widths: "Tensor") -> "Tensor":
    import torch

    gaps = (misses + NOISE / 10).log()[:, None] - log_widths
    levels = gaps.new_tensor(KNOT_LEVELS)
    losses = torch.maximum(levels * gaps, (levels - 1) * gaps) / (levels * (1 - levels)).sqrt()
    return losses.sum(dim=1)
