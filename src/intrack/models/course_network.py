"""A network that weighs rival courses, and says how far the truth may lie from their mean.

Its activation is smooth, so that a forecast is smooth in time. Angles are in radians.
"""

from dataclasses import dataclass
from itertools import count, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from intrack.correction.quantiles import KNOT_LEVELS
from intrack.models.protocol import Curve, Weights
from intrack.orbits.arrays import Bools, Floats

if TYPE_CHECKING:
    from torch import Tensor

Singles = NDArray[np.float32]
NOISE = 3e-6  # 20 m: no course is told from another by less
_OUTPUT_GAIN = (
    3.0  # Logits and log widths span a range that a fresh network would be slow to reach.
)
_CHUNK, _LOG_WIDTHS = 1024, (-16, 5)
BATCH, _CHECKS = 1024, 20


@dataclass(frozen=True)
class Rows:
    """`courses` are NaN where unknown, and the first never is. `base` is a first guess of the width."""

    inputs: Singles
    courses: Singles
    base: Singles
    doubts: Singles  # of the weather

    def columns(self) -> list[Singles]:
        return [self.inputs, self.courses, self.base, self.doubts]

    def where(self, rows: Bools | slice) -> "Rows":
        return Rows(*(values[rows] for values in self.columns()))


def fresh_weights(rows: Rows, hidden: tuple[int, ...], seed: int) -> Weights:
    """They begin at the first course, so that whatever is not learned leaves it in place."""
    random, weights = np.random.default_rng(seed), {}
    sizes = [rows.inputs.shape[1], *hidden, rows.courses.shape[1] + len(KNOT_LEVELS) + 1]
    for place, (before, after) in enumerate(pairwise(sizes)):
        weights[f"weight_{place}"] = random.normal(0, before**-0.5, (before, after))
        weights[f"bias_{place}"] = np.zeros(after)
    weights[f"weight_{len(hidden)}"] *= 0.01
    weights[f"bias_{len(hidden)}"][0] = 1.5
    weights["doubt"] = np.zeros(rows.doubts.shape[1])
    return {name: values.astype(np.float32) for name, values in weights.items()}


def run(weights: Weights, rows: Rows) -> tuple[Floats, Floats]:
    """The centre, and the half-widths at `KNOT_LEVELS`."""
    centre, log_widths = np.empty(len(rows.base)), np.empty((len(rows.base), len(KNOT_LEVELS)))
    for first in range(0, len(centre), _CHUNK):
        some = slice(first, first + _CHUNK)
        # In single precision, a row's last digits would depend on the other rows.
        wide = [values.astype(np.float64) for values in rows.where(some).columns()]
        centre[some], log_widths[some] = _forward(np, special, weights, *wide)
    return centre, np.exp(np.clip(log_widths, *_LOG_WIDTHS))


def _forward(
    xp: Any, sp: Any, weights: Any, inputs: Any, courses: Any, base: Any, doubts: Any
) -> Any:
    """`xp` and `sp` are numpy and scipy.special, or torch and torch.special."""
    values = inputs
    for place in count():
        values = values @ weights[f"weight_{place}"] + weights[f"bias_{place}"]
        if f"weight_{place + 1}" not in weights:
            break
        half = 0.5 * values
        values = half + half * xp.tanh(half)  # SiLU. numpy's tanh is much quicker than expit.
    logits, spread = _OUTPUT_GAIN * values[:, : courses.shape[1]], values[:, courses.shape[1] :]
    shares = sp.softmax(xp.where(xp.isnan(courses), -1e9, logits), 1)
    centre = (shares * xp.nan_to_num(courses)).sum(1)
    of_weather = sp.expit(spread[:, -1]) * (doubts @ weights["doubt"])
    median = xp.log(base) + _OUTPUT_GAIN * spread[:, 0] + of_weather
    steps = xp.logaddexp(0 * spread[:, 1:-1], _OUTPUT_GAIN * spread[:, 1:-1] + 0.5) + 0.2
    return centre, xp.concatenate([median[:, None], median[:, None] + steps.cumsum(1)], 1)


def loss(centre: "Tensor", log_widths: "Tensor", errors: "Tensor", linear: float) -> "Tensor":
    """For the centre, the miss's logarithm, which one wild burn cannot sway, plus `linear` times the
    miss over its 90% width, which minds the mean. For the widths, the pinball loss of that logarithm.
    """
    import torch

    miss, widths = (errors - centre).abs(), log_widths.detach().exp()
    own = (miss + NOISE + widths[:, 0] / 2).log() + linear * miss / (
        widths[:, 1] + miss.detach() / 10
    )
    gaps = (miss.detach() + NOISE / 10).log()[:, None] - log_widths
    levels = torch.tensor(KNOT_LEVELS, dtype=torch.float32)
    pinball = torch.maximum(levels * gaps, (levels - 1) * gaps) / (levels * (1 - levels)).sqrt()
    return own + 0.15 * pinball.sum(dim=1)


@dataclass(frozen=True)
class Descent:
    steps: int
    learning_rate: float
    weight_decay: float
    linear: float
    seed: int


def train(
    weights: Weights, rows: Rows, errors: Floats, chances: Floats, descent: Descent
) -> tuple[Weights, Curve]:
    """AdamW from `weights`, on rows that are drawn by their `chances`."""
    import torch

    parameters = {
        name: torch.tensor(values, requires_grad=True) for name, values in weights.items()
    }
    optimiser = torch.optim.AdamW(
        parameters.values(), weight_decay=descent.weight_decay, fused=True
    )
    columns = [torch.from_numpy(values) for values in (*rows.columns(), errors.astype(np.float32))]
    random, curve, losses = np.random.default_rng(descent.seed), [], []
    batches = random.choice(len(errors), (descent.steps, BATCH), p=chances / chances.sum())
    for step, batch in enumerate(torch.from_numpy(batches), start=1):
        share = step / descent.steps
        optimiser.param_groups[0]["lr"] = descent.learning_rate * min(30 * share, 1.02 - share)
        *given, wanted = (values.index_select(0, batch) for values in columns)
        centre, log_widths = _forward(torch, torch.special, parameters, *given)
        value: Any = loss(centre, log_widths, wanted, descent.linear).mean()
        optimiser.zero_grad()
        value.backward()
        torch.nn.utils.clip_grad_norm_(parameters.values(), 1.0)
        optimiser.step()
        losses.append(value.item())
        if len(losses) >= descent.steps / _CHECKS:
            curve.append({"step": step, "training_loss": float(np.mean(losses))})
            losses.clear()
    return {name: values.detach().numpy() for name, values in parameters.items()}, curve
