# Each object's own reverse error, extrapolated.
_target_: intrack.models.baselines.ReverseExtrapolation
