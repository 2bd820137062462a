"""What physics leaves over: the distribution of log(real lifetime / physics' lifetime).

It is a mixture of logistics, since a satellite may go on as it is, lose its attitude, or stop in a
lower shell. The weather's uncertainty widens each, and moves none.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from intrack.models.network import descend, fresh_smooth_weights, outputs_of
from intrack.models.protocol import ArrayModel, Curve
from intrack.orbits.arrays import Floats, Ints
from intrack.records import column

if TYPE_CHECKING:
    from torch import Tensor

_NOT_INPUTS = ("physics_days", "weather_sigma")
_BATCH, _CHECKS, _FARTHEST, _NARROWEST = 512, 10, 4.0, 0.015
FEWEST_REENTRIES = 30  # With fewer to learn from, the mixture stays as it begins.
# Where the parts begin: as physics says, sooner, later, and far later.
_CENTRES, _LOG_SCALES = np.array([0.0, -0.5, 0.5, 2.5]), np.array([-2.8, -1.8, -1.5, -0.5])
_LOGITS = np.array([3.0, 0.0, 0.0, -2.0])


@dataclass(frozen=True)
class Lifetimes:
    """By start, a mixture of logistics in the logarithm of the days that are left."""

    shares: Floats
    centres: Floats
    scales: Floats

    def chance_within(self, days: Floats) -> Floats:
        gaps = (np.log(np.maximum(days, 1e-9))[:, None] - self.centres) / self.scales
        return (self.shares * (1 + np.tanh(gaps / 2)) / 2).sum(axis=1)

    def days(self, level: float) -> Floats:
        """Within which that share comes down."""
        low, high = np.full((2, len(self.shares)), [[-8.0], [16.0]])
        for _ in range(28):
            middle = (low + high) / 2
            is_early = self.chance_within(np.exp(middle)) < level
            low, high = np.where(is_early, middle, low), np.where(is_early, high, middle)
        return np.exp(low)


@dataclass
class LifetimeNetwork(ArrayModel):
    """Small networks, whose mixtures are pooled. One that is `blind` has only physics to go by."""

    hidden: tuple[int, ...] = (48, 48)
    members: int = 5
    steps: int = 1500
    learning_rate: float = 0.005
    weight_decay: float = 0.05
    jitter: float = 0.1
    blind: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        self.hidden = tuple(self.hidden)

    def fit(self, features: pl.DataFrame, bounds: Floats, objects: Ints) -> Curve:
        """`bounds` are the fewest and the most days that each row really had left. The most is
        infinite if it was still up when its records end.

        Rows of one of the `objects` count for less, since they share one outcome.
        """
        import torch

        values = features.drop(_NOT_INPUTS).fill_nan(None)
        self.weights = {
            "centre": np.nan_to_num(values.mean().to_numpy()[0].astype(float)),
            "spread": np.fmax(values.std().to_numpy()[0].astype(float), 0.1),
        }
        ratios = np.log(np.clip(bounds / column(features, "physics_days")[:, None], 1e-6, 1e12))
        columns = self._inputs(features), column(features, "weather_sigma"), *ratios.T
        tensors = [torch.from_numpy(each.astype(np.float32)) for each in columns]
        shares = np.arange(1, self.steps + 1) / self.steps
        rates = (self.learning_rate * np.minimum(20 * shares, 1.02 - shares)).tolist()
        losses, chances = np.zeros(self.steps), np.bincount(objects)[objects] ** -0.5
        learns = len(np.unique(objects[np.isfinite(bounds[:, 1])])) >= FEWEST_REENTRIES
        for member in range(self.members):
            random = np.random.default_rng([self.seed, member])
            batches = iter(
                random.choice(len(chances), (self.steps, _BATCH), p=chances / chances.sum())
            )

            def loss(weights: Any, random: Any = random, batches: Any = batches) -> "Tensor":
                inputs, *others = (each[batch] for batch in [next(batches)] for each in tensors)
                noise = torch.from_numpy(random.standard_normal(inputs.shape, np.float32))
                return _surprise(weights, inputs + self.jitter * (not self.blind) * noise, *others)

            sizes = [tensors[0].shape[1], *self.hidden, 3 * len(_CENTRES) + 1]
            weights = fresh_smooth_weights(sizes, int(random.integers(2**31)))
            if learns:
                losses += [value for _, value in descend(weights, loss, rates, self.weight_decay)]
            self.weights |= {f"{member}.{name}": each for name, each in weights.items()}
        parts = np.array_split(losses / self.members, min(_CHECKS, self.steps))
        steps = np.cumsum([len(each) for each in parts]).tolist()
        return [
            {"step": step, "training_loss": float(each.mean())}
            for step, each in zip(steps, parts, strict=True)
        ] * learns

    def predict(self, features: pl.DataFrame) -> Lifetimes:
        inputs, weather = self._inputs(features), column(features, "weather_sigma")
        each = [_mixture(np, self.weights, inputs, weather, f"{n}.") for n in range(self.members)]
        logits, centres, scales = (np.stack(parts, axis=1) for parts in zip(*each, strict=True))
        shares = np.exp(logits - logits.max(axis=2, keepdims=True))
        shares /= self.members * shares.sum(axis=2, keepdims=True)
        centres += np.log(column(features, "physics_days"))[:, None, None]
        count = self.members * len(_CENTRES)
        return Lifetimes(*(part.reshape(-1, count) for part in (shares, centres, scales)))

    def _inputs(self, features: pl.DataFrame) -> Floats:
        """Far from its training data an input is held, and a missing one is the mean."""
        values = features.drop(_NOT_INPUTS).to_numpy()
        scaled = np.nan_to_num((values - self.weights["centre"]) / self.weights["spread"])
        return np.clip(scaled, -_FARTHEST, _FARTHEST) * (not self.blind)


def _mixture(xp: Any, weights: Any, inputs: Any, weather: Any, prefix: str = "") -> Any:
    outputs, count = outputs_of(xp, weights, inputs, smooth=True, prefix=prefix), len(_CENTRES)
    logits, centres, log_scales = (
        outputs[:, place * count : (place + 1) * count] * gain
        + xp.asarray(first, dtype=inputs.dtype)
        for place, (first, gain) in enumerate(((_LOGITS, 1), (_CENTRES, 0.2), (_LOG_SCALES, 0.5)))
    )
    of_weather = 0.2 * weather[:, None] * xp.exp(xp.tanh(outputs[:, -1:]))
    own = xp.exp(xp.clip(log_scales, -6, 1))
    return logits, centres, xp.sqrt(own**2 + of_weather**2 + _NARROWEST**2)


def _surprise(weights: Any, *columns: "Tensor") -> "Tensor":
    """Minus the logarithm of the chance that the truth lies between its bounds."""
    import torch
    from torch.nn.functional import logsigmoid

    inputs, weather, fewest, most = columns
    logits, centres, scales = _mixture(torch, weights, inputs, weather)
    low, high = ((bound[:, None] - centres) / scales for bound in (fewest, most))
    between = logsigmoid(high) + logsigmoid(-low) + torch.log1p(-torch.exp(low - high) + 1e-6)
    return -torch.logsumexp(logits.log_softmax(1) + between, 1)
