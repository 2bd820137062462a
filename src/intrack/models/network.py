"""A fully connected ReLU network: trained with torch, and run with numpy, which loads faster."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from intrack.models.protocol import Curve, Weights
from intrack.orbits.arrays import Bools, Floats

if TYPE_CHECKING:
    from torch import Tensor

Loss = Callable[["Tensor", "Tensor"], "Tensor"]
"""Each row's loss, from the network's outputs and the targets."""
_CHECKS = 40
_VALIDATION_ROWS = 100_000
_CURVE_ROWS = 10_000
_CHUNK = 20_000


@dataclass(frozen=True)
class Schedule:
    hidden: tuple[int, ...]
    outputs: int
    learning_rate: float
    batch_size: int
    steps: int
    seed: int
    anneal: bool = False  # The learning rate falls to zero, and the last weights are kept.


def validation_rows(keys: pl.DataFrame, share: float, seed: int) -> Bools:
    """Whole objects, since one object's rows are near copies. With few objects, the latest rows."""
    objects = keys["object_id"].unique().sort().to_numpy()
    if (wanted := round(share * len(objects))) >= 1:
        chosen = np.random.default_rng(seed).permutation(objects)[:wanted].tolist()
        return keys["object_id"].is_in(chosen).to_numpy()
    epochs = keys["start_epoch"].to_numpy()
    return epochs > np.quantile(epochs, 1 - share)


def train_network(
    inputs: Floats, targets: Floats, validation: Bools, schedule: Schedule, loss: Loss, score: Loss
) -> tuple[Weights, Curve]:
    """Adam on `loss`. Returns the weights at the check where the validation rows' `score` was lowest."""
    import torch

    random = np.random.default_rng(schedule.seed)
    with torch.random.fork_rng():
        torch.manual_seed(schedule.seed)
        widths = [inputs.shape[1], *schedule.hidden, schedule.outputs]
        layers = [torch.nn.Linear(before, after) for before, after in pairwise(widths)]
    network = torch.nn.Sequential(
        *[m for layer in layers for m in (layer, torch.nn.ReLU(inplace=True))][:-1]
    )
    optimiser = torch.optim.Adam(network.parameters(), schedule.learning_rate)
    x, y = torch.from_numpy(inputs), torch.from_numpy(targets.astype(np.float32))
    training = np.flatnonzero(~validation)
    checked = random.permutation(np.flatnonzero(validation) if validation.any() else training)
    checked = checked[: _VALIDATION_ROWS if validation.any() else _CURVE_ROWS]
    curve: Curve = []
    best: Weights = {}
    for step in range(1, schedule.steps + 1):
        batch = random.choice(training, min(schedule.batch_size, len(training)), replace=False)
        if schedule.anneal:
            optimiser.param_groups[0]["lr"] = schedule.learning_rate * float(
                np.cos(np.pi / 2 * step / schedule.steps) ** 2
            )
        optimiser.zero_grad()
        value: Any = loss(network(x[batch]), y[batch]).mean()
        value.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        if step % max(schedule.steps // _CHECKS, 1) == 0 or step == schedule.steps:
            with torch.no_grad():
                scored = score(network(x[checked]), y[checked]).mean().item()
            if schedule.anneal or all(scored < entry["validation_loss"] for entry in curve):
                best = {
                    f"{name}_{place}": values.detach().numpy().copy()
                    for place, layer in enumerate(layers)
                    for name, values in layer.named_parameters()
                }
            curve.append({"step": step, "training_loss": value.item(), "validation_loss": scored})
    return best, curve


def run_network(weights: Weights, inputs: Floats, prefix: str = "") -> Floats:
    depth = next(place for place in count() if f"{prefix}weight_{place}" not in weights)
    outputs = np.empty((len(inputs), len(weights[f"{prefix}bias_{depth - 1}"])))
    for begin in range(0, len(inputs), _CHUNK):
        values = inputs[begin : begin + _CHUNK].astype(np.float64)
        for place in range(depth):
            values = np.maximum(values, 0) if place else values
            values = (
                values @ weights[f"{prefix}weight_{place}"].T + weights[f"{prefix}bias_{place}"]
            )
        outputs[begin : begin + _CHUNK] = values
    return outputs
