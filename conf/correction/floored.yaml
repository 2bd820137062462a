# For states that we fit to positions: the exact move, and floors for the forces that are not modelled.
# The floors were chosen on Ajisai, Lares, Larets, Starlette, Jason-1, Jason-2 and TOPEX.
_target_: intrack.correction.floored.FlooredCorrection
exact:
  _target_: intrack.correction.exact.ExactCorrection
  # For a, e and the plane: the weight of the record's own variance, and last its growth in a day.
  variance_terms:
    - [4.0, 0, 0, 0, 0, 0, 0, 0]
    - [4.0, 0, 0, 0, 0, 0, 0, 9.0]
    - [4.0, 0, 0, 0, 0, 0, 0, 9.0]
floor_m: [0.1, 0.3, 0.3]
daily_floor_m: [0.0, 0.7, 0.4]
# Training learns the first, for a. The second, for e, is as a model of single element sets learns it.
drag_weights: [1.0, 0.22, 0.0]
