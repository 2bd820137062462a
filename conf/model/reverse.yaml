# Each object's own reverse error, extrapolated.
defaults: [/features/history@features, _self_]
_target_: intrack.models.baselines.ReverseExtrapolation
