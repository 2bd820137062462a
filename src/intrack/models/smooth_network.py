"""A network with a smooth activation, so that a forecast is smooth in time.

It is trained with torch and run with numpy, through the same code: `xp` is either.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from intrack.models.protocol import Curve, Weights
from intrack.orbits.arrays import Floats

if TYPE_CHECKING:
    from torch import Tensor

BATCH, _CHECKS = 1024, 10
_OUTPUT_GAIN = 3.0  # Logits and log widths span a range that a fresh network is slow to reach.
_JITTER_ROWS = 8 * BATCH  # Drawing fresh noise for every batch would take longer than the step.


def fresh_weights(sizes: list[int], seed: int) -> Weights:
    """Its outputs begin near 0."""
    random, weights = np.random.default_rng(seed), {}
    for place, (before, after) in enumerate(pairwise(sizes)):
        weights[f"weight_{place}"] = random.normal(0, before**-0.5, (before, after))
        weights[f"bias_{place}"] = np.zeros(after)
    weights[f"weight_{len(sizes) - 2}"] *= 0.01
    return {name: values.astype(np.float32) for name, values in weights.items()}


def outputs_of(xp: Any, weights: Any, values: Any) -> Any:
    for place in count():
        values = values @ weights[f"weight_{place}"] + weights[f"bias_{place}"]
        if f"weight_{place + 1}" not in weights:
            return _OUTPUT_GAIN * values
        if xp is np:
            values *= 0.5
            values += values * np.tanh(values)  # SiLU. numpy's tanh is much quicker than expit.
        else:
            values = xp.nn.functional.silu(values)


@dataclass(frozen=True)
class Descent:
    steps: int
    learning_rate: float
    weight_decay: float
    seed: int


def descend(
    weights: Weights,
    columns: list[Floats],
    jitter: Floats,
    chances: Floats,
    loss: Callable[..., "Tensor"],
    descent: Descent,
) -> tuple[Weights, Curve]:
    """AdamW on `loss(weights, *columns)`, for rows that are drawn by their `chances`.

    The first column is the inputs, which get Gaussian noise of each row's `jitter`.
    """
    import torch

    parameters = {name: torch.tensor(value, requires_grad=True) for name, value in weights.items()}
    optimiser = torch.optim.AdamW(
        parameters.values(), weight_decay=descent.weight_decay, fused=True
    )
    tensors = [torch.from_numpy(np.asarray(values, np.float32)) for values in (jitter, *columns)]
    random, curve, losses = np.random.default_rng(descent.seed), [], []
    noise = torch.from_numpy(
        random.standard_normal((_JITTER_ROWS, columns[0].shape[1]), np.float32)
    )
    batches = random.choice(len(chances), (descent.steps, BATCH), p=chances / chances.sum())
    torch.set_flush_denormal(
        True
    )  # Unlikely courses get shares so small that they halve the speed.
    try:
        for step, batch in enumerate(torch.from_numpy(batches), start=1):
            share, first = step / descent.steps, random.integers(_JITTER_ROWS - BATCH)
            optimiser.param_groups[0]["lr"] = descent.learning_rate * min(30 * share, 1.02 - share)
            sigmas, inputs, *others = (values.index_select(0, batch) for values in tensors)
            inputs.addcmul_(sigmas[:, None], noise[first : first + BATCH])
            value: Any = loss(parameters, inputs, *others).mean()
            optimiser.zero_grad()
            value.backward()
            torch.nn.utils.clip_grad_norm_(parameters.values(), 1.0)
            optimiser.step()
            losses.append(value.item())
            if len(losses) >= descent.steps / _CHECKS:
                curve.append({"step": step, "training_loss": float(np.mean(losses))})
                losses.clear()
    finally:
        torch.set_flush_denormal(False)
    return {name: values.detach().numpy() for name, values in parameters.items()}, curve
