"""Regularisation for the models that take the paper's features as they are.

Each kind can be given alone, which shows what it is worth:

- `extrapolate`: the reverse errors, carried forward as a parabola, are the prior mean.
- `scale`: the error is learned over its expected size, and features are squashed by asinh.
- `clip`: features stay in their training range, and the mean flux is blurred so that it tells no date.
- `stop`: a network stops early on later dates, not on other objects of the same dates.
- `calibrate`: the shift, the width and the tails are set on the latest weeks, which a first fit omits.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution
from intrack.exceptions import InputError
from intrack.models.protocol import ArrayModel, Curve, Samples, Weights
from intrack.models.tails import fit_tails, later_rows
from intrack.orbits.arrays import Floats, dot
from intrack.orbits.time import DAY

KINDS = ("extrapolate", "scale", "clip", "stop", "calibrate")
_FLUX, _FLUX_BLUR = "flux_average", 30.0  # solar flux units: more than it changes in a season
_LEAD, _SHORTEST_LEAD = "lead_days", 0.1
# A nearer record, in days, or a smaller reverse error shows the records' noise more than any drag.
_SHORTEST_REVERSE, _NOISE_KM = 0.3, 0.4
_RADIUS_KM = 6900.0  # of an orbit that has much drag
_LARGEST = 8.0  # times the expected size: a larger error is a burn or a bad record
_SIZE_ROWS, _FEWEST_ROWS, _LATER_SHARE = 100_000, 200, 0.3
_SHRINKAGES = np.linspace(0, 1, 21)  # factors on the mean, of which calibration picks one


@dataclass
class RegularisedModel(ArrayModel):
    """With no `regularisation`, `learn` and `infer` see the samples untouched.

    `persistence` is the prior of the factor on the parabola, and is worth `persistence_days` of data.
    """

    regularisation: tuple[str, ...] = field(default=(), kw_only=True)
    persistence: float = field(default=0.0, kw_only=True)
    persistence_days: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        if unknown := set(self.regularisation) - set(KINDS):
            raise InputError(
                f"model.regularisation may hold {', '.join(KINDS)}, not {unknown.pop()!r}"
            )

    def learn(self, samples: Samples) -> Curve:
        """Set `weights` anew."""
        raise NotImplementedError

    def infer(self, features: pl.DataFrame) -> AolDistribution:
        raise NotImplementedError

    def fit(self, samples: Samples) -> Curve:
        if "extrapolate" not in self.regularisation:
            return self._calibrate(samples)
        parabola = _parabola(samples.features)
        # Least squares in which the few lowest objects count most, but not alone.
        weighted = parabola / (np.abs(parabola) + np.abs(parabola).mean() + 1e-30)
        fitted = weighted @ samples.errors / (weighted @ parabola + 1e-30)
        # All objects share the weather, so it is the days that count as evidence, and not the rows.
        days = np.ptp(samples.keys["start_epoch"].to_numpy()) / DAY
        slope = np.average([fitted, self.persistence], weights=[days + 1, self.persistence_days])

        def remainder(each: Samples) -> Samples:
            errors = each.errors - slope * _parabola(each.features)
            checks = each.validation and remainder(each.validation)
            return replace(each, errors=errors, validation=checks)

        curve = self._calibrate(remainder(samples))
        self.weights["parabola_slope"] = np.array([slope])
        return curve

    def _calibrate(self, samples: Samples) -> Curve:
        if "calibrate" not in self.regularisation:
            return self._fit(samples)
        earlier, later = later_rows(samples, _LATER_SHARE)
        holds_out = min(earlier.sum(), later.sum()) >= _FEWEST_ROWS
        curve = self._fit(samples.where(earlier) if holds_out else samples)
        judged = samples.where(later) if holds_out else samples
        aol, sizes = self._predict(judged.features), self._sizes(judged.features)
        misses = (np.abs(judged.errors - each * aol.mean) for each in _SHRINKAGES)
        losses = [np.mean(miss / np.sqrt(sizes)) for miss in misses]
        shrinkage = _SHRINKAGES[np.argmin(losses)]
        tails = fit_tails((judged.errors - shrinkage * aol.mean) / aol.scale)
        curve = self._fit(samples) if holds_out else curve
        self.weights["calibration"] = np.array([shrinkage, *tails])
        return curve

    def predict(self, features: pl.DataFrame) -> AolDistribution:
        aol = self._predict(features)
        if "calibrate" in self.regularisation:
            shrinkage, factor, dof = self.weights["calibration"]
            aol = AolDistribution(shrinkage * aol.mean, factor * aol.scale, dof)
        if "extrapolate" in self.regularisation:
            aol = aol.shifted(self.weights["parabola_slope"] * _parabola(features))
        return aol

    def _fit(self, samples: Samples) -> Curve:
        if not {"scale", "clip"} & set(self.regularisation):
            return self.learn(samples)
        own = self.weights = _spans(samples.features)
        if "scale" in self.regularisation:
            own["size_slopes"] = _fit_sizes(own, samples)
        samples = self._as_learned(samples)
        features = samples.features
        if "clip" in self.regularisation and _FLUX in features.columns:
            blur = np.random.default_rng(0).normal(0, _FLUX_BLUR, len(features))
            features = features.with_columns(pl.col(_FLUX) + blur)
        curve = self.learn(replace(samples, features=features))
        self.weights |= own
        return curve

    def _as_learned(self, samples: Samples) -> Samples:
        errors, checks = samples.errors, samples.validation and self._as_learned(samples.validation)
        if "scale" in self.regularisation:
            errors = np.clip(errors / self._sizes(samples.features), -_LARGEST, _LARGEST)
        return Samples(self._prepared(samples.features), errors, samples.keys, checks)

    def _predict(self, features: pl.DataFrame) -> AolDistribution:
        return self.infer(self._prepared(features)).scaled(self._sizes(features))

    def _prepared(self, features: pl.DataFrame) -> pl.DataFrame:
        if not {"scale", "clip"} & set(self.regularisation):
            return features
        values = features.cast(pl.Float64).to_numpy(writable=True)
        if "clip" in self.regularisation:
            values = np.clip(values, *self.weights["feature_range"])
        if "scale" in self.regularisation:
            kept = [name == _FLUX or name.startswith("is_") for name in features.columns]
            values = np.where(kept, values, _squashed(self.weights, values))
        return pl.DataFrame(values, features.columns, orient="row")

    def _sizes(self, features: pl.DataFrame) -> Floats:
        if "scale" not in self.regularisation:
            return np.ones(len(features))
        return np.exp(_size_terms(self.weights, features) @ self.weights["size_slopes"])


def _parabola(features: pl.DataFrame) -> Floats:
    """The AOL error at the lead, if it grows with time squared as the reverse errors did.

    A constant error of drag does that, with one sign both ways. It is 0 without those features.
    """
    days, errors = (
        features.select(pl.lit(0.0), rf"^(longest_)?reverse_{name}(_\d+)?$").to_numpy()
        for name in ("days", "error_km")
    )
    rate = dot(errors, days**2) / (dot(days**2, days**2) + _SHORTEST_REVERSE**4)
    rate *= 1 - 1 / (1 + np.abs(errors).max(axis=1) ** 2 / _NOISE_KM**2)
    lead = features.get_column(_LEAD, default=pl.Series([0.0])).to_numpy()
    return np.nan_to_num(rate * lead**2 / _RADIUS_KM, posinf=0, neginf=0) + np.zeros(len(features))


def _spans(features: pl.DataFrame) -> Weights:
    """Each feature's range, its median, and its usual distance from that, padding aside."""
    known = pl.all().cast(pl.Float64).fill_nan(None)
    away = (known - known.median()).abs()

    def by_feature(statistic: pl.Expr, blank: float) -> Floats:
        return np.array(features.select(statistic.fill_null(blank)).row(0))

    return {
        "feature_range": np.array([by_feature(known.min(), 0), by_feature(known.max(), 0)]),
        "feature_middle": by_feature(known.median(), 0),
        "feature_spread": by_feature(away.filter(away > 0).median(), 1),
    }


def _squashed(weights: Weights, values: Floats) -> Floats:
    return np.arcsinh((values - weights["feature_middle"]) / weights["feature_spread"])


def _size_terms(weights: Weights, features: pl.DataFrame) -> Floats:
    values = np.clip(features.cast(pl.Float64).to_numpy(), *weights["feature_range"])
    squashed = np.nan_to_num(_squashed(weights, values))[:, np.array(features.columns) != _FLUX]
    leads = values[:, np.array(features.columns) == _LEAD]
    log_leads = np.log(np.abs(leads) + _SHORTEST_LEAD)
    return np.c_[np.ones(len(values)), squashed, np.abs(squashed), log_leads]


def _fit_sizes(weights: Weights, samples: Samples) -> Floats:
    """A ridge regression of the error's logarithm."""
    some = slice(None, None, -(-len(samples.errors) // _SIZE_ROWS))
    terms, sizes = _size_terms(weights, samples.features[some]), np.abs(samples.errors[some])
    logs = np.log(sizes + 0.1 * np.quantile(sizes, 0.25) + 1e-12)
    penalty = np.diag(np.r_[1e-9, np.ones(terms.shape[1] - 1)])
    return np.linalg.solve(terms.T @ terms + penalty, terms.T @ logs)
