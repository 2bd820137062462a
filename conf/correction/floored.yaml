# For states that we fit to positions: the exact move, and floors for the forces that are not modelled.
# The floors were chosen on Ajisai, Lares, Larets, Starlette, Jason-1, Jason-2 and TOPEX.
_target_: intrack.correction.floored.FlooredCorrection
exact: # It takes the fit's own covariance at its word.
  _target_: intrack.correction.exact.ExactCorrection
floor_m: [0.1, 0.3, 0.3]
daily_floor_m: [0.0, 1.2, 0.5]
# Training learns the first, for a. The second, for e, is as a model of single element sets learns it.
drag_weights: [1.0, 0.22, 0.0]
