"""`model=regimes`: for every object, whether it drifts, holds a slot, burns or thrusts.

A model of drag is fitted to the objects that drift. Networks then weigh its forecast against the
other hypotheses of what the object will do. Two of them leave the state where it is. A last
network gives the 50, 90 and 99% intervals directly, so that they hold the chance of a burn. It also
says which side the large errors fall on, and how likely it is that the object thrusts.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from intrack.correction.distribution import AolDistribution
from intrack.correction.quantiles import KNOT_LEVELS, QuantileDistribution
from intrack.exceptions import InputError
from intrack.features.roles import OF_NEIGHBOURS, PASSIVE, Role
from intrack.models.drag.regression import DragRegression
from intrack.models.drag.scaled import has_manoeuvred
from intrack.models.mixture import networks
from intrack.models.mixture.inputs import (
    drag_features,
    fit_scaling,
    hypothesis_rows,
    is_unfamiliar,
    scale,
)
from intrack.models.mixture.networks import BATCH, Descent, Rows
from intrack.models.network import Device
from intrack.models.protocol import Curve, ResidualModel, Samples, Weights, known_error
from intrack.orbits.arrays import Bools, Floats
from intrack.orbits.time import DAY
from intrack.probability import expit
from intrack.records import DRIFTS

_DRAG, _WIDTHS, _LARGEST_RATE = "drag.", "band.", "largest_rate"
_FORTNIGHT, _FEWEST_STEPS = 14 * DAY, 200
_DRIFTING = Role.MANOEUVRE_HISTORY.value + "drifting"
_FEWEST_ROWS = 200
_CHUNK = 20_000


@dataclass
class RegimeMixture(ResidualModel):
    """The centre is the median of `members` networks. Each first trains without its own share of the
    fortnights, and the intervals are learned from its misses in those.

    Drifting objects share their weather. So a week of them counts as its number of rows to the power
    1 - `evenness`, and their inputs get noise of `jitter`, which keeps a network from learning dates.
    Any other row counts `manoeuvre_weight` times theirs. `linear` weighs the mean error against the
    typical one. `alone_share` of the starts train without their neighbours, as a user may give them.
    For the intervals, rows that manoeuvre count `manoeuvre_interval_weight` times more again, since a
    short history cannot tell them from the many that drift. With `interval_hidden` at 0, the members
    give the intervals themselves.

    Four settings keep the centre from doing harm. `drag_pull` holds a drifting object's near the
    forecast of drag. A shift is halved if it is `fade` times the 50% width, or `disagreement` times
    the members' standard deviation, and smaller ones vanish. So does one that is larger than the
    `familiar_share` of those in training, or with a history, than `history_margin` times that.

    A drifting object's far tail is the small chance that it begins to burn. The intervals keep that.
    In a covariance it would be fifty times all the rest, so `drifting_tail_ratio` caps it there.
    """

    drag: DragRegression = field(default_factory=lambda: DragRegression(calibration_share=0))
    members: int = 3
    hidden: tuple[int, ...] = (96, 64)
    steps: int = 12_000
    learning_rate: float = 5e-3
    weight_decay: float = 0.05
    linear: float = 0.25
    evenness: float = 0.5
    jitter: float = 0.3
    manoeuvre_weight: float = 2.0
    alone_share: float = 0.2
    seed: int = 0
    manoeuvre_interval_weight: float = 1.0
    fade: float = 0.35
    drifting_tail_ratio: float = 2.5  # 99% width over 90%, as for Student's t with 3 degrees
    unfamiliar_margins: tuple[float, float] = (40.0, 0.5)  # See `is_unfamiliar`.
    unfamiliar_widening: float = 3.0
    drag_rows: int = 150_000
    drag_evenness: float = 0.65
    max_epochs: int = 30
    held_out_share: float = 0.5  # of a member's steps, before its held-out fortnights join
    manoeuvre_jitter_share: float = 0.25  # of the drifting objects'
    interval_step_share: float = 0.3
    interval_hidden: int = 32
    interval_weight_decay: float = 0.2
    interval_jitter: float = 0.15
    device: Device = "auto"
    drag_pull: float = 0.0
    disagreement: float = 0.0
    familiar_share: float = 1.0
    history_margin: float = 3.0
    smooth = True

    def __post_init__(self) -> None:
        if not (0 < self.familiar_share <= 1 and self.history_margin > 0):
            raise InputError("model.familiar_share must be in (0, 1], and history_margin above 0")

    def fit(self, samples: Samples) -> Curve:
        samples = replace(samples, features=self._partly_alone(samples))
        _, week, counts = np.unique(
            samples.keys["start_epoch"] // (7 * DAY), return_inverse=True, return_counts=True
        )
        crowding, drifting = counts[week].astype(float), _is_drifting(samples.features)
        if DRIFTS in samples.keys and _DRIFTING in samples.features:
            drifting = samples.keys[DRIFTS].to_numpy()
        errors = samples.errors - known_error(samples.features)
        self._fit_drag(samples, crowding, drifting)
        rows = hypothesis_rows(samples.features, self.drag.predict(drag_features(samples.features)))
        self.weights = fit_scaling(samples.features, rows)
        scale(self.weights, rows)

        evened = crowding**-self.evenness
        chances = np.where(drifting, evened / evened.mean(), self.manoeuvre_weight)
        steps = min(self.steps, max(self.max_epochs * len(errors) // BATCH, _FEWEST_STEPS))
        pull = self.drag_pull * _is_drifting(samples.features)
        columns: list[Floats] = [rows.inputs, rows.hypotheses, rows.base, errors, pull]
        loss = partial(networks.hypothesis_loss, self.linear)
        centres, guesses = np.zeros(len(errors)), np.zeros((len(errors), len(KNOT_LEVELS)))
        for member, (apart, held_out) in enumerate(_folds(samples.keys, self.members)):
            seed, first = 1000 * self.seed + 2 * member, int(self.held_out_share * steps)
            early = Descent(first, self.learning_rate, self.weight_decay, seed, self.device)
            late = Descent(
                steps - first, self.learning_rate / 2, self.weight_decay, seed + 1, self.device
            )
            jitter = self.jitter * np.where(drifting, 1, self.manoeuvre_jitter_share)
            network = networks.fresh_hypothesis_weights(rows, self.hidden, seed)
            curve = early.run(network, columns, jitter, chances * apart, loss)
            own = np.flatnonzero(held_out)
            [centres[own]], guesses[own] = networks.weigh_hypotheses([network], rows, own)
            later = late.run(network, columns, jitter, chances, loss)
            self._keep(f"member{member}.", network)

        if self.familiar_share < 1:
            rates = _rates(samples.features, centres)
            self.weights[_LARGEST_RATE] = np.quantile(rates, [self.familiar_share]) + 1e-12
        if self.interval_hidden:
            misses = errors - self._bounded(samples.features, centres)
            columns = [rows.inputs, rows.weather, rows.base, guesses, misses, 1.0 - drifting]
            self._fit_intervals(rows, columns, chances, drifting, _unseen(samples.features), steps)
        self._keep(_DRAG, self.drag.weights)
        return curve + [entry | {"step": entry["step"] + first} for entry in later]

    def _fit_intervals(
        self,
        rows: Rows,
        columns: list[Floats],
        chances: Floats,
        drifting: Bools,
        unseen: Floats,
        steps: int,
    ) -> None:
        widths = networks.fresh_interval_weights(rows, self.interval_hidden, self.seed)
        steps = int(self.interval_step_share * steps)
        descent = Descent(
            steps, self.learning_rate, self.interval_weight_decay, self.seed, self.device
        )
        jitter = np.full(len(chances), self.interval_jitter)
        chances = chances * self.manoeuvre_interval_weight ** (~drifting * unseen)
        descent.run(widths, columns, jitter, chances, networks.interval_loss)
        if unseen @ drifting and unseen @ ~drifting:
            # Those that thrust were drawn more often, which must not pass for their chance.
            thrusting = np.average(chances, weights=unseen * ~drifting)
            free = np.average(chances, weights=unseen * drifting)
            widths["bias_1"][-1] -= np.log(thrusting / free)
        self._keep(_WIDTHS, widths)

    def predict(self, features: pl.DataFrame) -> AolDistribution:
        parts = [self._predict(chunk) for chunk in features.iter_slices(_CHUNK)]
        centre, variance, widths, skew, thrust, withheld = map(
            np.concatenate, zip(*parts, strict=True)
        )
        widths *= 1.001 ** np.arange(len(KNOT_LEVELS))  # No two may be equal.
        unfamiliar = is_unfamiliar(self.weights, features, self.unfamiliar_margins)
        unfamiliar |= self.drag.is_of_other_era(drag_features(features))
        # The correction that is withheld is part of the error.
        widths[unfamiliar] *= self.unfamiliar_widening
        widths[unfamiliar] += np.abs(centre[unfamiliar, None])
        # A shift that is small beside its own uncertainty shows no skill, and fades out.
        doubt = (self.fade * widths[:, 0]) ** 2 + self.disagreement**2 * variance
        centre *= centre**2 / (centre**2 + doubt + 1e-300)
        drifting = _is_drifting(features) & (_DRIFTING in features)
        return replace(
            QuantileDistribution.of(np.where(unfamiliar, 0, centre), widths),
            unfamiliar=unfamiliar | withheld,
            max_tail_ratio=np.where(drifting, self.drifting_tail_ratio, np.inf),
            skew=skew * ~unfamiliar,
            unseen_thrust=thrust * _unseen(features),
        )

    def load(self, folder: Path) -> None:
        super().load(folder)
        self.drag.weights = self._part(_DRAG)

    def _keep(self, prefix: str, weights: Weights) -> None:
        self.weights |= {prefix + name: values for name, values in weights.items()}

    def _part(self, prefix: str) -> Weights:
        own = (name for name in self.weights if name.startswith(prefix))
        return {name.removeprefix(prefix): self.weights[name] for name in own}

    def _predict(self, features: pl.DataFrame) -> tuple[NDArray[Any], ...]:
        """The centre, the members' variance, the widths, the skew, the chance of thrust, and where
        drag alone serves but finds the row unfamiliar.
        """
        drag = self.drag.predict(drag_features(features))
        rows = hypothesis_rows(features, drag)
        scale(self.weights, rows)
        members = [self._part(f"member{member}.") for member in range(self.members)]
        centres, guesses = networks.weigh_hypotheses(members, rows, np.arange(len(features)))
        centres = self._bounded(features, centres)
        if self.interval_hidden:
            widths, skew, odds = networks.interval_widths(self._part(_WIDTHS), rows, guesses)
            thrust = expit(odds)
        else:
            widths, (skew, thrust) = np.exp(guesses), np.zeros((2, len(features)))
        passive = _is_passive(features)
        withheld = passive & np.asarray(drag.unfamiliar, bool)
        if passive.any():
            centres[:, passive], skew[passive], thrust[passive] = drag.mean[passive], 0, 0
            of_drag = drag.half_widths(tuple(KNOT_LEVELS))
            # Knowing that it cannot thrust must not widen the intervals.
            widths[passive] = np.minimum(widths, of_drag)[passive]
            widths[withheld] = of_drag[withheld]
        return np.median(centres, axis=0), centres.var(axis=0), widths, skew, thrust, withheld

    def _bounded(self, features: pl.DataFrame, centres: Floats) -> Floats:
        """Beyond the corrections that training made, the propagator is the safer guess."""
        if _LARGEST_RATE not in self.weights:
            return centres
        largest = self.weights[_LARGEST_RATE] * self.history_margin ** (1 - _unseen(features))
        return centres / (1 + (_rates(features, centres) / largest) ** 4)

    def _fit_drag(self, samples: Samples, crowding: Floats, drifting: Bools) -> None:
        chances = crowding**-self.drag_evenness
        chances *= drifting if drifting.sum() >= _FEWEST_ROWS else 1
        draws = np.random.default_rng(self.seed).random(len(chances))
        chosen = draws < chances * self.drag_rows / chances.sum()
        self.drag.fit(replace(samples, features=drag_features(samples.features)).where(chosen))

    def _partly_alone(self, samples: Samples) -> pl.DataFrame:
        starts, start = np.unique(samples.keys["start_epoch"], return_inverse=True)
        alone = (np.random.default_rng(self.seed).random(len(starts)) < self.alone_share)[start]
        return samples.features.with_columns(
            pl.when(pl.Series(alone))
            .then(0 if name.endswith("_count") else np.nan)
            .otherwise(name)
            .alias(name)
            for name in samples.features.columns
            if OF_NEIGHBOURS in name
        )


def _folds(keys: pl.DataFrame, count: int) -> list[tuple[Bools, Bools]]:
    """For each member, the rows that touch none of its fortnights, and those that start in one.

    A short history is dealt out start by start instead.
    """
    starts, targets = keys["start_epoch"].to_numpy(), keys["target_epoch"].to_numpy()
    begins, ends = ((targets.max() - times) // _FORTNIGHT % count for times in (starts, targets))
    if min(((begins != fold) & (ends != fold)).sum() for fold in range(count)) < _FEWEST_ROWS:
        begins = ends = np.unique(starts, return_inverse=True)[1] % count
    folds = [((begins != fold) & (ends != fold), begins == fold) for fold in range(count)]
    return [(apart if apart.any() else held_out, held_out) for apart, held_out in folds]


def _rates(features: pl.DataFrame, angles: Floats) -> Floats:
    """The size of each angle over t (t + 1), which is how a constant drag or thrust grows."""
    logs = features.get_column("log_lead", default=pl.zeros(len(features), eager=True))
    days = np.exp(logs.to_numpy().astype(float))
    return np.abs(angles) / (days * (days + 1))


def _unseen(features: pl.DataFrame) -> Floats:
    """1 for a lone set, falling to 0 as its history grows. Without that feature, 0."""
    if "history_weight" not in features:
        return np.zeros(len(features))
    return 1 - features["history_weight"].to_numpy().astype(np.float64)


def _is_passive(features: pl.DataFrame) -> Bools:
    """Which rows only drag moves: their type cannot thrust, and their history agrees."""
    typed = features[PASSIVE].to_numpy() > 0 if PASSIVE in features else False
    return typed & ~has_manoeuvred(features)


def _is_drifting(features: pl.DataFrame) -> Bools:
    """Which rows drift freely, and so share the weather: all, where the features do not tell."""
    if _DRIFTING not in features:
        return np.ones(len(features), bool)
    return features[_DRIFTING].to_numpy() > 0
