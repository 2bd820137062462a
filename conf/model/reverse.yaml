# Each object's own reverse error, extrapolated. It is a baseline, and gains nothing on element sets.
defaults: [/features/history@features, _self_]
_target_: intrack.models.baselines.physical.ReverseExtrapolation
