"""What the models beyond the paper share: a scaled target, heavy tails, and knowing their limits."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution
from intrack.exceptions import InputError
from intrack.features.roles import ESTIMATES, KNOWN_ERROR, TRAILING, Role
from intrack.models import normalisation
from intrack.models.protocol import Curve, ResidualModel, Samples, Weights, known_error
from intrack.models.tails import fit_sigma, fit_tails, later_rows
from intrack.orbits.arrays import Bools, Floats
from intrack.orbits.time import DAY

SCALE = "error_scale"
_BOUNDED = ("history_days", "noise_share", "record_age", "history_weight", TRAILING)
_ESTIMATE_LIMIT = 30.0
_WIDTH_RANGE = (1e-3, 1e3)
_FEWEST_ROWS = 200  # to fit on, and to calibrate on
_LEAST_SPREAD = 0.1  # of a feature's mean


@dataclass(frozen=True)
class ScaledFeatures:
    """Features as a model sees them. `estimates` are of the scaled error, and 0 if unknown."""

    inputs: Floats
    estimates: Floats
    input_names: list[str]
    estimate_names: list[str]
    scale: Floats
    trailing: Bools | None = None  # which rows' sets were fitted to the days before their epoch

    @property
    def of_weather(self) -> Bools:
        """Which estimates depend on the weather."""
        roles = map(Role.of, self.estimate_names)
        return np.array([role == Role.WEATHER_ESTIMATE for role in roles], bool)

    def estimate(self, name: str) -> Floats:
        if name not in self.estimate_names:
            raise InputError(f"this model needs the feature {name}: leave `features` at auto")
        return self.estimates[:, self.estimate_names.index(name)].astype(np.float64)


@dataclass
class ScaledModel(ResidualModel):
    """Learns the error over the feature `error_scale`, or over its usual size if there is none.

    It is fitted twice. The first fit leaves out the latest `calibration_share` of the starts, and
    its errors there set the width and the tails. The second fit has all the rows.

    A fleet shares its weather, so a week is one sample, however many rows it has. What is learned
    from w weeks therefore counts 1 - exp(-w / `settling_weeks`), and the rest is the propagator's
    state with a width that the scale alone gives.
    """

    calibration_share: float = 0.4
    heavy_tails: bool = True
    settling_weeks: float = 4.0
    seed: int = 0
    _: KW_ONLY
    # Student's t for the scaled error before any data: `error_scale` is built to be about its size.
    prior_width: float = 0.7
    prior_dof: float = 4.0
    unfamiliar_beyond: float = 1.0  # standard deviations outside the whole range of training
    unfamiliar_widening: float = 3.0

    def learn(
        self, scaled: ScaledFeatures, targets: Floats, keys: pl.DataFrame
    ) -> tuple[Weights, Curve]:
        raise NotImplementedError

    def infer(self, scaled: ScaledFeatures) -> tuple[Floats, Floats]:
        """The centre and the width, both over the scale."""
        raise NotImplementedError

    def fit(self, samples: Samples) -> Curve:
        samples = replace(samples, errors=samples.errors - known_error(samples.features))
        earlier, later = later_rows(samples, self.calibration_share)
        holds_out = self.calibration_share > 0 and min(earlier.sum(), later.sum()) >= _FEWEST_ROWS
        curve = self._fit_rows(samples.where(earlier) if holds_out else samples)
        experience = self._experience(samples)
        tails = self._calibrate(samples.where(later) if holds_out else samples, experience)
        if holds_out:
            curve = self._fit_rows(samples)
        self.weights |= {"tails": tails, "experience": np.array([experience])}
        return curve

    def _calibrate(self, samples: Samples, experience: float) -> Floats:
        """A factor on the width, the degrees of freedom, and a factor for objects that manoeuvre."""
        # No row falls back here: its wide interval would make the others' factor too small.
        scaled = self._scaled(samples.features)
        centre, width = self.infer(self._within_range(scaled))
        misses = np.abs(samples.errors / scaled.scale - experience * centre)
        in_widths = misses / np.clip(width, *_WIDTH_RANGE)
        # Objects that manoeuvre would fatten everyone's tails.
        erratic = has_manoeuvred(samples.features)
        erratic &= min(erratic.sum(), (~erratic).sum()) >= _FEWEST_ROWS
        steady, erratic_factor = in_widths[~erratic], 1.0
        if erratic.any():
            erratic_factor = np.quantile(in_widths[erratic], 0.9) / np.quantile(steady, 0.9)
        if not self.heavy_tails:
            return np.array([fit_sigma(steady), AolDistribution.dof, erratic_factor])
        factor, dof = fit_tails(steady)
        inverse_dof = experience / dof + (1 - experience) / self.prior_dof
        return np.array([factor, 1 / inverse_dof, erratic_factor])

    def predict(self, features: pl.DataFrame) -> AolDistribution:
        """With experience x: the mean is x m, and the width w0 sqrt(x (w / w0)^(2x) + 1 - x).

        m and w are the fitted centre and width, and w0 the prior width. See docs/method.md.
        """
        scaled = self._scaled(features)
        clipped = self._within_range(scaled)
        centre, width = self.infer(clipped)
        factor, dof, erratic_factor = self.weights["tails"]
        (experience,) = self.weights["experience"]
        # Tempered, since a few weeks can give any width, then mixed as variances, to stay safe.
        over_prior = (factor * np.clip(width, *_WIDTH_RANGE) / self.prior_width) ** experience
        width = self.prior_width * np.sqrt(experience * over_prior**2 + 1 - experience)

        watched = [_is_unbounded(name) for name in scaled.input_names]
        excess = scaled.inputs - clipped.inputs
        # Higher up there is only less drag, so the highest orbit of training speaks for it.
        excess[(excess > 0) & np.isin(scaled.input_names, "height_km")] = 0
        unfamiliar = np.abs(excess[:, watched]).max(axis=1, initial=0) > self.unfamiliar_beyond
        unfamiliar |= self.is_of_other_era(features)
        wide = self.unfamiliar_widening * np.maximum(self.weights["usual_miss"], self.prior_width)
        centre = np.where(unfamiliar, 0, experience * centre)
        width = np.where(unfamiliar, wide, width) * erratic_factor ** has_manoeuvred(features)
        return AolDistribution(centre * scaled.scale, width * scaled.scale, dof, unfamiliar)

    def is_of_other_era(self, features: pl.DataFrame) -> Bools:
        """Which sets were fitted in a way, trailing or centred, that none in training was."""
        if TRAILING not in features:
            return np.zeros(len(features), bool)
        share = self.weights["feature_default"][
            own_inputs(features.clear()).columns.index(TRAILING)
        ]
        return features[TRAILING].to_numpy() == 1 - share  # Only a share of 0 or 1 can match.

    def _experience(self, samples: Samples) -> float:
        if not self.settling_weeks:
            return 1.0
        weeks = (samples.keys["target_epoch"] // DAY).n_unique() / 7
        return float(-np.expm1(-weeks / self.settling_weeks))

    def _within_range(self, scaled: ScaledFeatures) -> ScaledFeatures:
        """A line fitted inside the range of training says nothing of what lies beyond it."""
        return replace(scaled, inputs=np.clip(scaled.inputs, *self.weights["input_range"]))

    def _fit_rows(self, samples: Samples) -> Curve:
        inputs = own_inputs(samples.features)
        self.weights = normalisation.fit_normalisation(replace(samples, features=inputs))
        # With one or two objects, a feature such as the height barely varies.
        least = _LEAST_SPREAD * np.abs(self.weights["feature_offset"])
        self.weights["feature_scale"] = np.maximum(self.weights["feature_scale"], least)
        self.weights["usual_error"] = np.array([np.median(np.abs(samples.errors)) or 1.0])
        scaled = self._scaled(samples.features)
        targets = samples.errors / scaled.scale
        learned, curve = self.learn(scaled, targets, samples.keys)
        self.weights |= learned | {
            "input_range": np.array([scaled.inputs.min(axis=0), scaled.inputs.max(axis=0)]),
            "usual_miss": np.array([np.mean(np.minimum(np.abs(targets), _ESTIMATE_LIMIT))]),
        }
        return curve

    def _scaled(self, features: pl.DataFrame) -> ScaledFeatures:
        names = [name for name in features.columns if Role.of(name) in ESTIMATES]
        estimates = features.select(names).to_numpy(order="c").reshape(len(features), len(names))
        scale = features.get_column(SCALE, default=pl.Series([np.nan] * len(features))).to_numpy()
        inputs = own_inputs(features)
        return ScaledFeatures(
            normalisation.normalised_features(self.weights, inputs),
            np.clip(np.nan_to_num(estimates), -_ESTIMATE_LIMIT, _ESTIMATE_LIMIT),
            inputs.columns,
            names,
            np.where(scale > 0, scale, self.weights["usual_error"]).astype(np.float64),
            features[TRAILING].to_numpy() > 0 if TRAILING in features else None,
        )


def _is_unbounded(name: str) -> bool:
    return Role.of(name) == Role.DESCRIPTOR and name not in _BOUNDED


def has_manoeuvred(features: pl.DataFrame) -> Bools:
    if "manoeuvres" not in features.columns:
        return np.zeros(len(features), bool)
    return features["manoeuvres"].to_numpy() > 0


def own_inputs(features: pl.DataFrame) -> pl.DataFrame:
    """The features but for the weather, which takes few values: a model would use it as a clock."""
    names = [name for name in features.columns if name not in (SCALE, KNOWN_ERROR)]
    kept = features.select(name for name in names if Role.of(name) != Role.WEATHER_ESTIMATE)
    own = pl.col([name for name in names if Role.of(name) == Role.OWN_ESTIMATE])
    return kept.with_columns(own.clip(-_ESTIMATE_LIMIT, _ESTIMATE_LIMIT).arcsinh())
