# The propagator's state, with a fitted variance.
defaults: [/features/single@features, _self_]
_target_: intrack.models.baselines.physical.NoCorrection
