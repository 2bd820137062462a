"""The models that come with the package, one folder each."""

from dataclasses import replace
from pathlib import Path

from intrack.models.trained import TrainedModel

SHIPPED = Path(__file__).parent


def shipped_model(kind: str) -> TrainedModel:
    """For records of this kind: `tle`, `vcm` or `precise`."""
    if kind != "tle":
        return TrainedModel.load(SHIPPED / kind)
    history, single = (TrainedModel.load(SHIPPED / name) for name in ("history", "single"))
    return replace(history, single=single)
