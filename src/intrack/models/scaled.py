"""What the models beyond the paper share: a scaled target, heavy tails, and knowing their limits."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from intrack.models import normalisation
from intrack.models.calibration import fit_tails, later_rows
from intrack.models.distribution import AolDistribution
from intrack.models.protocol import ArrayModel, Curve, Samples, Weights
from intrack.orbits.arrays import Bools, Floats
from intrack.orbits.time import DAY
from intrack.problems import InputError

SCALE, KNOWN = "error_scale", "known_error"
_TERM_LIMIT = 30.0
_WIDTH_RANGE = (1e-3, 1e3)
_FEWEST_ROWS = 200  # to fit on, and to calibrate on
_STRANGE = 1.0  # standard deviations beyond the whole range of training
_STRANGE_WIDENING = 3.0
_LEAST_SPREAD = 0.1  # of a feature's mean
_NEVER_STRANGE = ("own_", "history_days", "noise_share")  # These are bounded by their making.
# Student's t for the scaled error before any data: `error_scale` is built to be about its size.
_PRIOR_WIDTH, _PRIOR_DOF = 0.7, 4.0


@dataclass(frozen=True)
class Problem:
    """Features as a model sees them. `terms` are guesses at the scaled error, and 0 if unknown."""

    inputs: Floats
    terms: Floats
    input_names: list[str]
    term_names: list[str]
    scale: Floats

    @property
    def shared(self) -> Bools:
        """Which terms depend on the weather."""
        return np.array([name.startswith("shared_") for name in self.term_names], bool)

    def term(self, name: str) -> Floats:
        if name not in self.term_names:
            raise InputError(f"this model needs the feature {name}: leave `features` at auto")
        return self.terms[:, self.term_names.index(name)].astype(np.float64)


@dataclass
class ScaledModel(ArrayModel):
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

    def learn(self, problem: Problem, targets: Floats, keys: pl.DataFrame) -> tuple[Weights, Curve]:
        raise NotImplementedError

    def infer(self, problem: Problem) -> tuple[Floats, Floats]:
        """The centre and the width, both over the scale."""
        raise NotImplementedError

    def fit(self, samples: Samples) -> Curve:
        samples = replace(samples, errors=samples.errors - known_error(samples.features))
        earlier, later = later_rows(samples, self.calibration_share)
        holds_out = self.calibration_share > 0 and min(earlier.sum(), later.sum()) >= _FEWEST_ROWS
        curve = self._fit_rows(samples.where(earlier) if holds_out else samples)
        experience = self._experience(samples)
        judged = samples.where(later) if holds_out else samples
        # No row falls back here: its wide band would make the others' factor too small.
        problem = self._problem(judged.features)
        centre, width = self.infer(self._within_range(problem))
        misses = np.abs(judged.errors / problem.scale - experience * centre)
        standardised = misses / np.clip(width, *_WIDTH_RANGE)
        # Objects that manoeuvre would fatten everyone's tails, so they get a factor of their own.
        erratic = _has_manoeuvred(judged.features)
        erratic &= min(erratic.sum(), (~erratic).sum()) >= _FEWEST_ROWS
        calm, wider = standardised[~erratic], 1.0
        if self.heavy_tails:
            factor, dof = fit_tails(calm)
            dof = 1 / (experience / dof + (1 - experience) / _PRIOR_DOF)
        else:
            factor, dof = np.sqrt(np.mean(calm**2)), AolDistribution.dof
        if erratic.any():
            wider = np.quantile(standardised[erratic], 0.9) / np.quantile(calm, 0.9)
        if holds_out:
            curve = self._fit_rows(samples)
        self.weights |= {
            "tails": np.array([factor, dof, wider]),
            "experience": np.array([experience]),
        }
        return curve

    def predict(self, features: pl.DataFrame) -> AolDistribution:
        problem = self._problem(features)
        familiar = self._within_range(problem)
        centre, width = self.infer(familiar)
        telling = [not name.startswith(_NEVER_STRANGE) for name in problem.input_names]
        beyond = problem.inputs - familiar.inputs
        # Higher up there is only less drag, so the highest orbit of training speaks for it.
        beyond[(beyond > 0) & np.isin(problem.input_names, "height_km")] = 0
        strange: Bools = np.abs(beyond[:, telling]).max(axis=1, initial=0) > _STRANGE
        factor, dof, wider = self.weights["tails"]
        (experience,) = self.weights.get("experience", [1.0])
        # Tempered, since a few weeks can give any width, then mixed as variances, to stay safe.
        fitted = (factor * np.clip(width, *_WIDTH_RANGE) / _PRIOR_WIDTH) ** experience
        width = _PRIOR_WIDTH * np.sqrt(experience * fitted**2 + 1 - experience)
        fallback = _STRANGE_WIDENING * np.maximum(self.weights["usual_miss"], _PRIOR_WIDTH)
        return AolDistribution(
            known_error(features) + np.where(strange, 0, experience * centre) * problem.scale,
            np.where(strange, fallback, width) * wider ** _has_manoeuvred(features) * problem.scale,
            dof,
            strange,
        )

    def _experience(self, samples: Samples) -> float:
        if not self.settling_weeks:
            return 1.0
        weeks = (samples.keys["target_epoch"] // DAY).n_unique() / 7
        return float(-np.expm1(-weeks / self.settling_weeks))

    def _within_range(self, problem: Problem) -> Problem:
        """A line fitted inside the range of training says nothing of what lies beyond it."""
        return replace(problem, inputs=np.clip(problem.inputs, *self.weights["input_range"]))

    def _fit_rows(self, samples: Samples) -> Curve:
        self.weights = normalisation.fit_normalisation(
            replace(samples, features=_inputs(samples.features))
        )
        # With one or two objects, a feature such as the height barely varies.
        least = _LEAST_SPREAD * np.abs(self.weights["feature_offset"])
        self.weights["feature_scale"] = np.maximum(self.weights["feature_scale"], least)
        self.weights["usual_error"] = np.array([np.median(np.abs(samples.errors)) or 1.0])
        problem = self._problem(samples.features)
        targets = samples.errors / problem.scale
        learned, curve = self.learn(problem, targets, samples.keys)
        self.weights |= learned | {
            "input_range": np.array([problem.inputs.min(axis=0), problem.inputs.max(axis=0)]),
            "usual_miss": np.array([np.mean(np.minimum(np.abs(targets), _TERM_LIMIT))]),
        }
        return curve

    def _problem(self, features: pl.DataFrame) -> Problem:
        names = [name for name in features.columns if name.startswith(("own_", "shared_"))]
        terms = (
            features.select(names).to_numpy(order="c")
            if names
            else np.zeros((len(features), 0), np.float32)
        )
        scale = (
            features[SCALE].to_numpy()
            if SCALE in features.columns
            else np.full(len(features), np.nan)
        )
        inputs = _inputs(features)
        return Problem(
            normalisation.normalised_features(self.weights, inputs),
            np.clip(np.nan_to_num(terms), -_TERM_LIMIT, _TERM_LIMIT),
            inputs.columns,
            names,
            np.where(scale > 0, scale, self.weights["usual_error"]).astype(np.float64),
        )


def known_error(features: pl.DataFrame) -> Floats:
    """The part of the AOL error that theory gives, and that is therefore not learned."""
    if KNOWN not in features.columns:
        return np.zeros(len(features))
    return features[KNOWN].to_numpy().astype(np.float64)


def _has_manoeuvred(features: pl.DataFrame) -> Bools:
    if "manoeuvres" not in features.columns:
        return np.zeros(len(features), bool)
    return features["manoeuvres"].to_numpy() > 0


def _inputs(features: pl.DataFrame) -> pl.DataFrame:
    """Weather is left out. It takes few values, so a flexible model would use it as a clock."""
    own = pl.selectors.starts_with("own_")
    return features.select(
        ~pl.selectors.starts_with("shared_") - pl.selectors.matches(f"^({SCALE}|{KNOWN})$")
    ).with_columns(own.clip(-_TERM_LIMIT, _TERM_LIMIT).arcsinh())
