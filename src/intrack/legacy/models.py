"""Opening the models of earlier releases, which have formats 1 to 4."""

import json
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from intrack.legacy.names import FIELDS

# Every setting that an older model may lack, with the value that it ran with. Never retune these.
_SETTINGS = json.loads(Path(__file__).with_name("model_settings.json").read_text("utf-8"))
_CLASSES = {
    "Mixture": "DragRegression",
    "DecayRegression": "DragRegression",
    "Neighbours": "Constellation",
    "RecentConduct": "RecentManoeuvres",
    "SlotCourses": "SlotHypotheses",
    "ThrustCourses": "ThrustHypotheses",
    "BurnCourses": "BurnHypotheses",
    "WeatherDoubt": "WeatherUncertainty",
}
_FEATURES = {
    "course_": "hypothesis_",
    "conduct_": "manoeuvre_history_",
    "doubt_": "weather_uncertainty_",
}
_WEIGHTS = {"doubts_": "weather_", "care_": "feature_"}
_INTERVAL_OUTPUTS = 5
_YEAR_INPUT, _FIRST_YEAR = 19, 2015  # its place among the inputs, and its floor in training


def upgraded_header(header: dict[str, Any]) -> dict[str, Any]:
    """The header as format 5 has it."""
    whole = dict(header)
    if header["version"] < 3:
        whole |= {"calibration": {"type": "Calibration"}, "lineage": {}}
    for name in ("model", "feature_groups", "correction", "propagator", "sampling", "calibration"):
        whole[name] = _upgraded(whole[name])
    if whole["model"]["type"] in _SETTINGS:  # A user's own model may read them by name.
        whole["feature_names"] = [_renamed(name, _FEATURES) for name in header["feature_names"]]
    return whole


def _upgraded(part: Any) -> Any:
    if isinstance(part, list):
        return [_upgraded(each) for each in part]
    if not isinstance(part, dict):
        return part
    name = re.sub(r"^intrack\..*\.", "", str(part["type"]))  # Format 1 stored whole paths.
    name = _CLASSES.get(name, name)
    settings = _SETTINGS.get(name, {})
    given = {FIELDS[key] if FIELDS.get(key) in settings else key: part[key] for key in part}
    return {key: _upgraded(value) for key, value in (settings | given).items()} | {"type": name}


def upgrade_weights(model: object) -> None:
    """Give a model that was loaded from an older format the weights of format 4."""
    weights = getattr(model, "weights", {})
    for name in list(weights):
        if re.fullmatch(r"doubts_(offset|scale)|care_(range|middle|spread)", name):
            weights[_renamed(name, _WEIGHTS)] = weights.pop(name)
        elif name.endswith("usual_miss"):  # It was trusted whole, however short its training.
            weights.setdefault(name.replace("usual_miss", "experience"), np.ones(1))
        elif name in ("band.weight_1", "band.bias_1"):  # It had no skew, and no chance of thrust.
            *rows, outputs = weights[name].shape
            missing = np.zeros((*rows, _INTERVAL_OUTPUTS - outputs), weights[name].dtype)
            weights[name] = np.concatenate([weights[name], missing], axis=-1)


def with_both_names(features: pl.DataFrame) -> pl.DataFrame:
    """The features, where each whose prefix was renamed stands under the old and the new name."""
    prefixes = _FEATURES | {new: old for old, new in _FEATURES.items()}
    others = {_renamed(name, prefixes): name for name in features.columns}
    return features.with_columns(**{k: v for k, v in others.items() if k not in features})


def with_launch_year(evidence: Any, trained: Any) -> pl.DataFrame:
    """The features for a model of lifetime of format 1 or 2, which also takes the year of launch."""
    years = evidence.designators.str.head(4).cast(pl.Float64, strict=False).to_numpy()
    # It met its last year's satellites only when new, and would take each for one about to climb.
    is_known = years < int(trained.provenance.last_epoch[:4])
    is_known &= trained.model.weights["centre"][_YEAR_INPUT] > 0  # 0 if it was shown no year
    given = pl.Series("launched", np.where(is_known, years.clip(_FIRST_YEAR), np.nan))
    return evidence.features.clone().insert_column(_YEAR_INPUT + 2, given)  # Two are no inputs.


def _renamed(name: str, prefixes: dict[str, str]) -> str:
    old = next((prefix for prefix in prefixes if name.startswith(prefix)), "")
    return prefixes.get(old, "") + name.removeprefix(old)


def complete(part: object, base: type) -> None:
    """Give a user's part, from when it needed no base class, that class's defaults."""
    for name, value in vars(base).items():
        if not (name.startswith("_") or hasattr(part, name)):
            default = value.__get__(part) if isinstance(value, property) else value
            object.__setattr__(part, name, partial(value, part) if callable(value) else default)
