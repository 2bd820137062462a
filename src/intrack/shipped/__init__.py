"""The models that come with the package, one folder each."""

from functools import cache
from pathlib import Path

from intrack.lifetime.trained import TrainedLifetime
from intrack.models.trained import TrainedModel

SHIPPED = Path(__file__).parent


def shipped_model(kind: str) -> TrainedModel:
    """For records of this kind: `tle`, `vcm` or `precise`."""
    return TrainedModel.load(SHIPPED / ("history" if kind == "tle" else kind))


@cache
def shipped_lifetime() -> TrainedLifetime:
    return TrainedLifetime.load(SHIPPED / "reentry")
