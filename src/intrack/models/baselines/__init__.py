"""What a sceptic would try first."""

from intrack.models.baselines.physical import DragConsider, NoCorrection, ReverseExtrapolation

__all__ = ["DragConsider", "NoCorrection", "ReverseExtrapolation"]
