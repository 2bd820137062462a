"""Two networks. One weighs rival courses, and the other says how far the truth may lie from that.

Angles are in radians, and widths are the half-widths at `KNOT_LEVELS`.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from intrack.correction.quantiles import KNOT_LEVELS
from intrack.models.protocol import Weights
from intrack.models.smooth_network import fresh_weights, outputs_of
from intrack.orbits.arrays import Floats, Ints

if TYPE_CHECKING:
    from torch import Tensor

Singles = NDArray[np.float32]
NOISE = 3e-6  # 20 m: no course is told from another by less
_CHUNK, _LOG_WIDTHS = 1024, (-16, 5)


@dataclass(frozen=True)
class Rows:
    """`courses` are NaN where unknown, and the first never is. `base` is a first guess of the width."""

    inputs: Singles
    courses: Singles
    base: Singles
    doubts: Singles  # of the weather


def fresh_course_weights(rows: Rows, hidden: tuple[int, ...], seed: int) -> Weights:
    """They begin at the first course, so that whatever is not learned leaves it in place."""
    outputs = rows.courses.shape[1] + len(KNOT_LEVELS)
    weights = fresh_weights([rows.inputs.shape[1], *hidden, outputs], seed)
    weights[f"bias_{len(hidden)}"][0] = 1.5
    return weights


def fresh_band_weights(rows: Rows, hidden: int, seed: int) -> Weights:
    inputs = rows.inputs.shape[1] + rows.doubts.shape[1] + len(KNOT_LEVELS)
    return fresh_weights([inputs, hidden, len(KNOT_LEVELS)], seed)


def weigh_courses(members: list[Weights], rows: Rows, chosen: Ints) -> tuple[Floats, Floats]:
    """The members' median centre and log widths, for those rows."""
    found = np.zeros((len(chosen), 1 + len(KNOT_LEVELS)))
    for first in range(0, len(chosen), _CHUNK):
        some = chosen[first : first + _CHUNK]
        # In single precision, a row's last digits would depend on the other rows.
        given = [values[some].astype(float) for values in (rows.inputs, rows.courses, rows.base)]
        each = [np.column_stack(_weigh(np, special, weights, *given)) for weights in members]
        found[first : first + _CHUNK] = np.median(each, axis=0)
    return found[:, 0], found[:, 1:]


def band_widths(weights: Weights, rows: Rows, guesses: Floats) -> Floats:
    """From the log widths that `weigh_courses` guesses."""
    logs = _band(np, weights, rows.inputs, rows.doubts, rows.base, guesses)
    return np.exp(np.clip(logs, *_LOG_WIDTHS))


def course_loss(
    linear: float,
    weights: Any,
    inputs: "Tensor",
    courses: "Tensor",
    base: "Tensor",
    errors: "Tensor",
) -> "Tensor":
    """The miss's logarithm, which one wild burn cannot sway, plus `linear` times the miss over its
    90% width, which minds the mean. The widths are learned alongside.
    """
    import torch

    centre, log_widths = _weigh(torch, torch.special, weights, inputs, courses, base)
    miss, widths = (errors - centre).abs(), log_widths.detach().exp()
    typical = (miss + NOISE + widths[:, 0] / 2).log()
    mean = miss / (widths[:, 1] + miss.detach() / 10)
    return typical + linear * mean + 0.15 * _pinball(miss.detach(), log_widths)


def band_loss(weights: Any, *columns: "Tensor") -> "Tensor":
    """The columns are inputs, doubts, base, guesses and misses."""
    import torch

    return _pinball(columns[-1], _band(torch, weights, *columns[:-1]))


def _weigh(xp: Any, sp: Any, weights: Any, inputs: Any, courses: Any, base: Any) -> Any:
    """`sp` is scipy.special or torch.special."""
    outputs, count = outputs_of(xp, weights, inputs), courses.shape[1]
    shares = sp.softmax(xp.where(xp.isnan(courses), -1e9, outputs[:, :count]), 1)
    return (shares * xp.nan_to_num(courses)).sum(1), _rising(xp, xp.log(base), outputs[:, count:])


def _band(xp: Any, weights: Any, *columns: Any) -> Any:
    inputs, doubts, base, guesses = columns
    given = xp.concatenate([inputs, doubts, (guesses - xp.log(base)[:, None]) / 2], 1)
    return _rising(xp, guesses[:, 0], outputs_of(xp, weights, given))


def _rising(xp: Any, first: Any, outputs: Any) -> Any:
    """Log widths, each above the last."""
    median = (first + outputs[:, 0])[:, None]
    steps = xp.logaddexp(0 * outputs[:, 1:], outputs[:, 1:] + 0.5) + 0.2
    return xp.concatenate([median, median + steps.cumsum(1)], 1)


def _pinball(misses: "Tensor", log_widths: "Tensor") -> "Tensor":
    import torch

    gaps = (misses + NOISE / 10).log()[:, None] - log_widths
    levels = torch.tensor(KNOT_LEVELS, dtype=torch.float32)
    losses = torch.maximum(levels * gaps, (levels - 1) * gaps) / (levels * (1 - levels)).sqrt()
    return losses.sum(dim=1)
