"""What physics leaves over: the distribution of log(real lifetime / physics' lifetime).

It is a mixture of logistics, since a satellite may go on as it is, lose its attitude, or stop in a
lower shell. The weather's uncertainty widens each, and moves none.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from intrack.models.network import Device, descend, fresh_smooth_weights, on, outputs_of
from intrack.models.protocol import Curve, Weights, WithWeights
from intrack.orbits.arrays import Bools, Floats, Ints
from intrack.records import column

if TYPE_CHECKING:
    from torch import Tensor

_NOT_INPUTS = ("physics_days", "weather_sigma")
_BATCH, _CHECKS, _FARTHEST, _NARROWEST = 512, 10, 4.0, 0.015
FEWEST_REENTRIES = 30  # With fewer to learn from, the mixture stays as it begins.
# The parts: as physics says, `flare`, `thrust`, anything near, and far later. Their first centres,
# then their first logits and log scales, and how readily each centre moves.
_CENTRES = np.array([0.0, np.nan, np.nan, 0.0, 2.5])
_BEGINNINGS = np.array(
    [[3, -1, -1, 0.5, -2], [-2.8, -2.5, -2.2, -1.3, -0.5], [0.03, 0.05, 0.05, 0.2, 0.3]]
)
_WEATHER = 3**0.5 / np.pi  # a logistic's scale, for each sigma
_LAST_WEEKS = 50  # days
_SEASONS, _WIDENINGS = 5, np.linspace(1, 2.5, 31)
_HELD, _WELL_TIMED = (
    0.9,
    0.15,
)  # the window that is calibrated, on rows whose log bounds are so close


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
class LifetimeNetwork(WithWeights):
    """Small networks, whose mixtures are pooled. One that is `blind` has only physics to go by."""

    hidden: tuple[int, ...] = (32,)
    members: int = 5
    steps: int = 1200
    learning_rate: float = 0.005
    weight_decay: float = 0.05
    jitter: float = 0.2
    blind: bool = False
    seed: int = 0
    device: Device = "auto"

    def __post_init__(self) -> None:
        self.hidden = tuple(self.hidden)

    def fit(self, features: pl.DataFrame, bounds: Floats, objects: Ints, seasons: Ints) -> Curve:
        """`bounds` are the fewest and the most days that each row really had left. The most is
        infinite if it was still up when its records end.

        Rows of one of the `objects` share an outcome, so they count for less. Those of one of the
        `seasons` share the weather, so each member leaves some out, and its misses there set the widths.
        """
        values = features.drop(_NOT_INPUTS).fill_nan(None)
        self.weights = {
            "centre": np.nan_to_num(values.mean().to_numpy()[0].astype(float)),
            "spread": np.fmax(values.std().to_numpy()[0].astype(float), 0.1),
            "widening": np.ones(1),
        }
        ratios = np.log(np.clip(bounds / column(features, "physics_days")[:, None], 1e-6, 1e12))
        rows = [
            on(self.device, each.astype(np.float32)) for each in (*self._given(features), ratios)
        ]
        learns = len(np.unique(objects[np.isfinite(bounds[:, 1])])) >= FEWEST_REENTRIES
        chances, losses = np.bincount(objects)[objects] ** -0.5, np.zeros(self.steps)
        # The last weeks are what users ask about, and the fleets' are the hardest.
        in_fleet = features.select(pl.sum_horizontal("^shell_.*$")).to_series().to_numpy()
        chances *= 1 + (column(features, "physics_days") < _LAST_WEEKS) * (2 + 8 * in_fleet)
        timed, held = np.diff(ratios)[:, 0] < _WELL_TIMED, np.zeros(len(_WIDENINGS))
        for member in range(self.members):
            random = np.random.default_rng([self.seed, member])
            sizes = [rows[0].shape[1], *self.hidden, 3 * len(_CENTRES)]
            weights = fresh_smooth_weights(sizes, int(random.integers(2**31)))
            self.weights |= {f"{member}.{name}": each for name, each in weights.items()}
            if learns:
                left_out = seasons % _SEASONS == member % _SEASONS
                left_out &= not left_out.all()
                losses += self._descend(weights, rows, chances * ~left_out, random)
                judged = left_out & timed
                found, days = (
                    self._mixed(features.filter(judged), [member]),
                    bounds[judged].mean(axis=1),
                )
                for place, widening in enumerate(_WIDENINGS):
                    levels = replace(found, scales=widening * found.scales).chance_within(days)
                    held[place] += ((np.abs(levels - 0.5) < _HELD / 2) - _HELD) @ chances[judged]
        self.weights["widening"] = _WIDENINGS[[np.abs(held).argmin()]]
        ends = np.unique(np.linspace(0, self.steps, _CHECKS + 1).astype(int)).tolist()
        return [
            {"step": end, "training_loss": float(losses[begin:end].mean() / self.members)}
            for begin, end in pairwise(ends)
            if learns
        ]

    def _descend(
        self, weights: Weights, rows: list["Tensor"], chances: Floats, random: np.random.Generator
    ) -> list[float]:
        batches = iter(random.choice(len(chances), (self.steps, _BATCH), p=chances / chances.sum()))

        def loss(parameters: Any) -> "Tensor":
            batch = on(self.device, next(batches))
            inputs, *others = (each.index_select(0, batch) for each in rows)
            noise = on(self.device, random.standard_normal(inputs.shape, np.float32))
            return _surprise(parameters, inputs + self.jitter * (not self.blind) * noise, *others)

        shares = np.arange(1, self.steps + 1) / self.steps
        rates = (self.learning_rate * np.minimum(20 * shares, 1.02 - shares)).tolist()
        return [value for _, value in descend(weights, loss, rates, self.weight_decay, self.device)]

    def predict(self, features: pl.DataFrame, coasts: Bools | None = None) -> Lifetimes:
        """Only thrust keeps an orbit up, so one that `coasts` cannot end far later than physics says.

        Before any training, the answer is physics' own time.
        """
        if not self.weights:
            days, sigma = features[_NOT_INPUTS].to_numpy().T[:, :, None]
            scales = np.hypot(np.exp(_BEGINNINGS[1, 0]), _WEATHER * sigma)
            return Lifetimes(np.ones_like(days), np.log(days), scales)
        return self._mixed(features, range(self.members), coasts)

    def _mixed(
        self, features: pl.DataFrame, members: Sequence[int], coasts: Bools | None = None
    ) -> Lifetimes:
        given = self._given(features)
        each = [_mixture(np, self.weights, *given, f"{n}.") for n in members]
        logits, centres, scales = (np.stack(parts, axis=1) for parts in zip(*each, strict=True))
        if coasts is not None:
            logits[coasts, :, -1] = -np.inf
        shares = np.exp(logits - logits.max(axis=2, keepdims=True))
        shares /= len(members) * shares.sum(axis=2, keepdims=True)
        centres += np.log(column(features, "physics_days"))[:, None, None]
        parts = shares, centres, scales * self.weights["widening"]
        return Lifetimes(*(part.reshape(-1, len(members) * len(_CENTRES)) for part in parts))

    def _given(self, features: pl.DataFrame) -> tuple[Floats, Floats, Floats]:
        """The inputs, each part's first centre, and the weather's sigma.

        Far from its training data an input is held, and a missing one is the mean.
        """
        values = features.drop(_NOT_INPUTS).to_numpy()
        scaled = np.nan_to_num((values - self.weights["centre"]) / self.weights["spread"])
        centres = np.tile(_CENTRES, (len(values), 1))
        centres[:, 1:3] = features["flare", "thrust"].to_numpy()
        inputs = np.clip(scaled, -_FARTHEST, _FARTHEST) * (not self.blind)
        return inputs, centres, column(features, "weather_sigma")


def _mixture(
    xp: Any, weights: Any, inputs: Any, centres: Any, weather: Any, prefix: str = ""
) -> Any:
    outputs, count = outputs_of(xp, weights, inputs, smooth=True, prefix=prefix), len(_CENTRES)
    logits, shifts, log_scales = (outputs[:, n * count : (n + 1) * count] for n in range(3))
    first_logits, first_scales, gains = xp.asarray(_BEGINNINGS, dtype=inputs.dtype)
    of_weather = _WEATHER * weather[:, None]
    own = xp.exp(xp.clip(first_scales + log_scales / 2, -6, 1))
    scales = xp.sqrt(own**2 + of_weather**2 + _NARROWEST**2)
    return first_logits + logits, centres + gains * shifts, scales


def _surprise(weights: Any, inputs: Any, centres: Any, weather: Any, bounds: Any) -> "Tensor":
    """Minus the logarithm of the chance that the truth lies between its bounds."""
    import torch
    from torch.nn.functional import logsigmoid

    logits, centres, scales = _mixture(torch, weights, inputs, centres, weather)
    low, high = ((bound[:, None] - centres) / scales for bound in bounds.T)
    between = logsigmoid(high) + logsigmoid(-low) + torch.log1p(-torch.exp(low - high) + 1e-6)
    return -torch.logsumexp(logits.log_softmax(1) + between, 1)
