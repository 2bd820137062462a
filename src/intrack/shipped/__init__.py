"""The models that come with the package, one folder each."""

from functools import cache
from pathlib import Path

from intrack.exceptions import InputError
from intrack.lifetime.trained import TrainedLifetime
from intrack.models.trained import TrainedModel
from intrack.records import KIND_NAMES

SHIPPED = Path(__file__).parent


def shipped_model(kind: str) -> TrainedModel:
    """For records of this kind: `tle`, `vcm` or `precise`."""
    if not (folder := SHIPPED / {"tle": "history"}.get(kind, kind)).is_dir():
        raise InputError(f"no model is shipped for {KIND_NAMES[kind]}: give one with --model")
    return TrainedModel.load(folder)


@cache
def shipped_lifetime() -> TrainedLifetime:
    return TrainedLifetime.load(SHIPPED / "reentry")
