# The propagator's state, with a fitted variance.
_target_: intrack.models.baselines.NoCorrection
