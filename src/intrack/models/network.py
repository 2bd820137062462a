"""Fully connected networks: trained with torch, and run with numpy, which loads faster.

One forward pass serves both, with `xp` for either library. A smooth network has SiLU between its
layers, so that a forecast is smooth in time, and the others have ReLU.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count, pairwise
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from intrack.exceptions import InputError
from intrack.models.protocol import Curve, Weights
from intrack.orbits.arrays import Bools, Floats

if TYPE_CHECKING:
    from torch import Tensor

Loss = Callable[["Tensor", "Tensor"], "Tensor"]
"""Each row's loss, from the network's outputs and the targets."""
Device = Literal["auto", "cpu", "cuda"]
"""Where a network trains. `auto` is a GPU if torch finds one. It always predicts on the CPU."""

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


def on(device: Device, values: NDArray[Any]) -> "Tensor":
    """A tensor on that device, of single precision unless it is whole. On the CPU it may share memory."""
    import torch

    has_gpu = device != "cpu" and torch.cuda.is_available()
    if device == "cuda" and not has_gpu:
        raise InputError(
            f"device=cuda needs a GPU, but torch {torch.__version__} finds none. "
            "Use device=cpu or device=auto, or install a build of torch for CUDA."
        )
    kind = torch.float32 if values.dtype.kind == "f" else None
    return torch.as_tensor(values, dtype=kind, device="cuda" if has_gpu else "cpu")


def descend(
    weights: Weights,
    loss: Callable[[Any], Any],
    rates: Sequence[float],
    weight_decay: float = 0,
    device: Device = "cpu",
) -> Iterator[tuple[int, float]]:
    """AdamW on `loss(parameters)`, one step at each of the `rates`. `weights` change in place.

    It yields each step's number, from 1, and its loss.
    """
    import torch

    parameters = {name: on(device, each).requires_grad_() for name, each in weights.items()}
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
            for name, each in parameters.items() if value.is_cuda else ():
                weights[name][...] = each.detach().cpu().numpy()
            yield step, value.item()
    finally:
        torch.set_flush_denormal(False)


def best_of(
    weights: Weights, descent: Iterator[tuple[int, float]], steps: int, score: Callable[[], float]
) -> tuple[Weights, Curve]:
    """Early stopping: a copy of the `weights` from the check of a `descend` with the lowest `score`."""
    curve: Curve = []
    for step, value in descent:
        if step % max(steps // _CHECKS, 1) == 0 or step == steps:
            scored = score()
            if all(scored < entry["validation_loss"] for entry in curve):
                best = {name: values.copy() for name, values in weights.items()}
            curve.append({"step": step, "training_loss": value, "validation_loss": scored})
    return best, curve


@dataclass(frozen=True)
class Schedule:
    hidden: tuple[int, ...]
    outputs: int
    learning_rate: float
    batch_size: int
    steps: int
    seed: int
    anneal: bool = False  # The learning rate falls to zero, and the last weights are kept.
    device: Device = "cpu"


def train_network(
    inputs: Floats, targets: Floats, validation: Bools, schedule: Schedule, loss: Loss, score: Loss
) -> tuple[Weights, Curve]:
    """A ReLU network, with the weights of the check at which the validation rows' `score` was lowest."""
    import torch

    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(schedule.seed)
        sizes = pairwise([inputs.shape[1], *schedule.hidden, schedule.outputs])
        weights = {
            f"{name}_{place}": values.detach().numpy()
            for place, size in enumerate(sizes)
            for name, values in torch.nn.Linear(*size).named_parameters()
        }
    tensor = partial(on, schedule.device)
    x, y = tensor(inputs), tensor(targets)
    random, training = np.random.default_rng(schedule.seed), np.flatnonzero(~validation)
    checked = random.permutation(np.flatnonzero(validation) if validation.any() else training)
    checked = checked[: _VALIDATION_ROWS if validation.any() else _CURVE_ROWS]

    def batch_loss(parameters: Any) -> "Tensor":
        batch = random.choice(training, min(schedule.batch_size, len(training)), replace=False)
        return loss(outputs_of(torch, parameters, x[batch], smooth=False), y[batch])

    def validation_loss() -> float:
        now = {name: tensor(values) for name, values in weights.items()}
        return score(outputs_of(torch, now, x[checked], smooth=False), y[checked]).mean().item()

    turns = np.pi / 2 * np.arange(1, schedule.steps + 1) / schedule.steps * schedule.anneal
    rates = (schedule.learning_rate * np.cos(turns) ** 2).tolist()
    descent = descend(weights, batch_loss, rates, device=schedule.device)
    best, curve = best_of(weights, descent, schedule.steps, validation_loss)
    return weights if schedule.anneal else best, curve


def run_network(weights: Weights, inputs: Floats, prefix: str = "") -> Floats:
    """A ReLU network, in double precision so that no row depends on the others."""
    chunks = (each.astype(float) for each in np.split(inputs, range(_CHUNK, len(inputs), _CHUNK)))
    outputs = [outputs_of(np, weights, each, smooth=False, prefix=prefix) for each in chunks]
    return np.concatenate(outputs)
