"""`model=regimes`: for every object, whether it drifts, holds a slot, burns or thrusts.

A model of drag is fitted to the objects that drift. A network then weighs its forecast against the
other courses that the object may take, and gives the 50, 90 and 99% intervals directly, so that
they hold the chance of a burn. Two of the courses leave the state where it is.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution
from intrack.correction.quantiles import KNOT_LEVELS, QuantileDistribution
from intrack.dataset.regimes import REGIME_NAMES
from intrack.features.roles import OF_NEIGHBOURS, Role
from intrack.models import course_network
from intrack.models.course_inputs import (
    course_rows,
    drag_features,
    fit_scaling,
    is_unfamiliar,
    scale,
)
from intrack.models.course_network import Descent, Rows
from intrack.models.decay_regression import DecayRegression
from intrack.models.protocol import ArrayModel, Curve, Samples, Weights
from intrack.models.scaled import known_error
from intrack.orbits.arrays import Bools, Floats, Ints, groups
from intrack.orbits.time import DAY

_DRAG = "drag."
_DRAG_ROWS, _DRAG_EVENNESS = 150_000, 0.65
_BLOCK, _BLOCKS_APART = 14 * DAY, 4
_FIRST_SHARE = 0.6  # of the steps, before the held-out fortnights join
_MOST_EPOCHS, _FEWEST_STEPS = 30, 200
_FEWEST_ROWS = 200
_CLASSES = len(REGIME_NAMES) + 1  # Drifting objects that hardly feel drag have one of their own.
_CHUNK = 20_000


@dataclass
class RegimeMixture(ArrayModel):
    """A week counts as its number of rows to the power 1 - `evenness`, since they share their
    weather. `linear` weighs the mean error against the typical one. `alone_share` of the starts are
    trained without their neighbours, as a user may give them.

    Every fourth fortnight is held out at first, and sets each regime's intervals.
    """

    drag: DecayRegression = field(default_factory=lambda: DecayRegression(calibration_share=0))
    hidden: tuple[int, ...] = (128, 96)
    steps: int = 12_000
    learning_rate: float = 5e-3
    weight_decay: float = 0.2
    linear: float = 0.6
    evenness: float = 0.4
    alone_share: float = 0.2
    seed: int = 0

    def fit(self, samples: Samples) -> Curve:
        samples = replace(samples, features=self._partly_alone(samples))
        _, week, counts = np.unique(
            samples.keys["start_epoch"] // (7 * DAY), return_inverse=True, return_counts=True
        )
        crowding, (apart, held_out) = counts[week].astype(float), _fortnights(samples.keys)
        errors = samples.errors - known_error(samples.features)
        self._fit_drag(samples, crowding)
        rows = course_rows(samples.features, self.drag.predict(drag_features(samples.features)))
        self.weights = fit_scaling(samples.features, rows)
        scale(self.weights, rows)

        epochs = _MOST_EPOCHS * len(errors) // course_network.BATCH
        steps, chances = min(self.steps, max(epochs, _FEWEST_STEPS)), crowding**-self.evenness
        first = Descent(
            int(_FIRST_SHARE * steps), self.learning_rate, self.weight_decay, self.linear, self.seed
        )
        network = course_network.fresh_weights(rows, self.hidden, self.seed)
        network, curve = course_network.train(network, rows, errors, chances * apart, first)
        classes = _classes(samples.features)[held_out]
        factors = _factors(
            network, rows.where(held_out), errors[held_out], chances[held_out], classes
        )
        second = replace(
            first,
            steps=steps - first.steps,
            learning_rate=self.learning_rate / 2,
            seed=self.seed + 1,
        )
        network, later = course_network.train(network, rows, errors, chances, second)
        self.weights |= network | {"factors": factors}
        self.weights |= {_DRAG + name: values for name, values in self.drag.weights.items()}
        return curve + [entry | {"step": entry["step"] + first.steps} for entry in later]

    def predict(self, features: pl.DataFrame) -> AolDistribution:
        parts = [self._predict(chunk) for chunk in features.iter_slices(_CHUNK)]
        centre, widths = (np.concatenate(values) for values in zip(*parts, strict=True))
        widths = np.maximum.accumulate(widths * self.weights["factors"][_classes(features)], axis=1)
        widths *= 1.01 ** np.arange(len(KNOT_LEVELS))  # No two may be equal.
        unfamiliar = is_unfamiliar(self.weights, features)
        # The correction that is withheld is part of the error.
        widths[unfamiliar] = 3 * widths[unfamiliar] + np.abs(centre[unfamiliar, None])
        mean = known_error(features) + np.where(unfamiliar, 0, centre)
        return replace(QuantileDistribution.of(mean, widths), unfamiliar=unfamiliar)

    def load(self, folder: Path) -> None:
        super().load(folder)
        own = (name for name in self.weights if name.startswith(_DRAG))
        self.drag.weights = {name.removeprefix(_DRAG): self.weights[name] for name in own}

    def _predict(self, features: pl.DataFrame) -> tuple[Floats, Floats]:
        rows = course_rows(features, self.drag.predict(drag_features(features)))
        scale(self.weights, rows)
        return course_network.run(self.weights, rows)

    def _fit_drag(self, samples: Samples, crowding: Floats) -> None:
        chances = crowding**-_DRAG_EVENNESS
        drifting = _is_in(samples.features, "drifting")
        chances *= drifting if drifting.sum() >= _FEWEST_ROWS else 1
        draws = np.random.default_rng(self.seed).random(len(chances))
        chosen = draws < chances * _DRAG_ROWS / chances.sum()
        self.drag.fit(replace(samples, features=drag_features(samples.features)).where(chosen))

    def _partly_alone(self, samples: Samples) -> pl.DataFrame:
        starts, start = np.unique(samples.keys["start_epoch"], return_inverse=True)
        alone = (np.random.default_rng(self.seed).random(len(starts)) < self.alone_share)[start]
        return samples.features.with_columns(
            pl.when(pl.Series(alone)).then(np.nan).otherwise(name).alias(name)
            for name in samples.features.columns
            if OF_NEIGHBOURS in name
        )


def _fortnights(keys: pl.DataFrame) -> tuple[Bools, Bools]:
    """Rows that touch no held-out fortnight, and rows that start in one. With too few, both are all."""
    starts, targets = keys["start_epoch"].to_numpy(), keys["target_epoch"].to_numpy()
    begins, ends = (
        (targets.max() - times) // _BLOCK % _BLOCKS_APART == 0 for times in (starts, targets)
    )
    apart = ~begins & ~ends
    if min(apart.sum(), begins.sum()) < _FEWEST_ROWS:
        return np.ones(len(keys), bool), np.ones(len(keys), bool)
    return apart, begins


def _is_in(features: pl.DataFrame, regime: str) -> Bools:
    name = Role.CONDUCT.value + regime
    return features[name].to_numpy() > 0 if name in features else np.zeros(len(features), bool)


def _classes(features: pl.DataFrame) -> Ints:
    classes = np.argmax([_is_in(features, name) for name in REGIME_NAMES], axis=0)
    if "noise_share" in features:
        classes[_is_in(features, "drifting") & (features["noise_share"].to_numpy() > 0.1)] = (
            _CLASSES - 1
        )
    return classes


def _factors(
    network: Weights, rows: Rows, errors: Floats, chances: Floats, classes: Ints
) -> Floats:
    """By [class, level]: what makes each interval hold its share of these rows."""
    centre, widths = course_network.run(network, rows)
    in_widths = np.abs(errors - centre)[:, None] / widths
    factors = np.ones((_CLASSES, len(KNOT_LEVELS)))
    for which, own in groups(classes):
        if len(own) >= _FEWEST_ROWS:
            factors[which] = [
                np.quantile(values, level, weights=chances[own], method="inverted_cdf")
                for values, level in zip(in_widths[own].T, KNOT_LEVELS, strict=True)
            ]
    return factors
