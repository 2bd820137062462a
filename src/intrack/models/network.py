"""Fully connected networks: trained with torch, and run with numpy, which loads faster.

One forward pass serves both, with `xp` for either library. A smooth network has SiLU between its
layers, so that a forecast is smooth in time, and the others have ReLU.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from intrack.models.protocol import Curve, Weights
from intrack.orbits.arrays import Bools, Floats

if TYPE_CHECKING:
    from torch import Tensor

Loss = Callable[["Tensor", "Tensor"], "Tensor"]
"""Each row's loss, from the network's outputs and the targets."""

_SMOOTH_GAIN = 3.0  # Logits and log widths span a range that a fresh network is slow to reach.
_CHECKS, _VALIDATION_ROWS, _CURVE_ROWS, _CHUNK = 40, 100_000, 10_000, 20_000


def outputs_of(xp: Any, weights: Any, values: Any, *, smooth: bool, prefix: str = "") -> Any:
    """A smooth network stores each weight as [input, output], and the others as [output, input]."""
    for place in count():
        weight, bias = weights[f"{prefix}weight_{place}"], weights[f"{prefix}bias_{place}"]
        if smooth or xp is np:
            values = values @ (weight if smooth else weight.T) + bias
        else:
            values = xp.nn.functional.linear(values, weight, bias)
        if f"{prefix}weight_{place + 1}" not in weights:
            return _SMOOTH_GAIN * values if smooth else values
        if xp is not np:
            values = (xp.nn.functional.silu if smooth else xp.relu_)(values)
        elif smooth:
            values *= 0.5
            values += values * np.tanh(values)  # numpy's tanh is much quicker than expit.
        else:
            values = np.maximum(values, 0)


def fresh_smooth_weights(sizes: list[int], seed: int) -> Weights:
    """Random weights for a smooth network, whose outputs begin near 0."""
    random, weights = np.random.default_rng(seed), {}
    for place, (before, after) in enumerate(pairwise(sizes)):
        weights[f"weight_{place}"] = random.normal(0, before**-0.5, (before, after))
        weights[f"bias_{place}"] = np.zeros(after)
    weights[f"weight_{len(sizes) - 2}"] *= 0.01
    return {name: values.astype(np.float32) for name, values in weights.items()}


def descend(
    weights: Weights, loss: Callable[[Any], Any], rates: Sequence[float], weight_decay: float = 0
) -> Iterator[tuple[int, float]]:
    """AdamW on `loss(parameters)`, one step at each of the `rates`. `weights` change in place.

    It yields each step's number, from 1, and its loss.
    """
    import torch

    parameters = {name: torch.from_numpy(each).requires_grad_() for name, each in weights.items()}
    optimiser = torch.optim.AdamW(
        parameters.values(), weight_decay=weight_decay, fused=bool(weight_decay)
    )
    torch.set_flush_denormal(True)  # Shares that small would halve the speed.
    try:
        for step, rate in enumerate(rates, start=1):
            optimiser.param_groups[0]["lr"] = rate
            optimiser.zero_grad()
            (value := loss(parameters).mean()).backward()
            torch.nn.utils.clip_grad_norm_(parameters.values(), 1.0)
            optimiser.step()
            yield step, value.item()
    finally:
        torch.set_flush_denormal(False)


@dataclass(frozen=True)
class Schedule:
    hidden: tuple[int, ...]
    outputs: int
    learning_rate: float
    batch_size: int
    steps: int
    seed: int
    anneal: bool = False  # The learning rate falls to zero, and the last weights are kept.


def train_network(
    inputs: Floats, targets: Floats, validation: Bools, schedule: Schedule, loss: Loss, score: Loss
) -> tuple[Weights, Curve]:
    """A ReLU network, with the weights of the check at which the validation rows' `score` was lowest."""
    import torch

    with torch.random.fork_rng():
        torch.manual_seed(schedule.seed)
        sizes = pairwise([inputs.shape[1], *schedule.hidden, schedule.outputs])
        weights = {
            f"{name}_{place}": values.detach().numpy()
            for place, size in enumerate(sizes)
            for name, values in torch.nn.Linear(*size).named_parameters()
        }
    x, y = torch.from_numpy(inputs), torch.from_numpy(targets.astype(np.float32))
    random, training = np.random.default_rng(schedule.seed), np.flatnonzero(~validation)
    checked = random.permutation(np.flatnonzero(validation) if validation.any() else training)
    checked = checked[: _VALIDATION_ROWS if validation.any() else _CURVE_ROWS]

    def batch_loss(parameters: Any) -> "Tensor":
        batch = random.choice(training, min(schedule.batch_size, len(training)), replace=False)
        return loss(outputs_of(torch, parameters, x[batch], smooth=False), y[batch])

    turns = np.pi / 2 * np.arange(1, schedule.steps + 1) / schedule.steps * schedule.anneal
    rates, every = schedule.learning_rate * np.cos(turns) ** 2, max(schedule.steps // _CHECKS, 1)
    curve: Curve = []
    for step, value in descend(weights, batch_loss, rates.tolist()):
        if step % every == 0 or step == schedule.steps:
            now = {name: torch.from_numpy(values) for name, values in weights.items()}
            outputs = outputs_of(torch, now, x[checked], smooth=False)
            scored = score(outputs, y[checked]).mean().item()
            if schedule.anneal or all(scored < entry["validation_loss"] for entry in curve):
                best = {name: values.copy() for name, values in weights.items()}
            curve.append({"step": step, "training_loss": value, "validation_loss": scored})
    return best, curve


def run_network(weights: Weights, inputs: Floats, prefix: str = "") -> Floats:
    """A ReLU network, in double precision so that no row depends on the others."""
    chunks = (each.astype(float) for each in np.split(inputs, range(_CHUNK, len(inputs), _CHUNK)))
    outputs = [outputs_of(np, weights, each, smooth=False, prefix=prefix) for each in chunks]
    return np.concatenate(outputs)
