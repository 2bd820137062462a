# An error budget for precise orbits, whose error of density is learned from element sets.
# Unless a line says otherwise, its number was chosen on the precise orbits of Ajisai, Lares, Larets,
# Starlette, Jason-1, Jason-2 and TOPEX.
_target_: intrack.pipeline.replay.Replay
kind: precise
model:
  _target_: intrack.models.drag.error_budget.ErrorBudget
  fit_weight: 0.4
  unmodelled_decay: 0.01
  density_bias: 0.0 # We fit the record with our own density model.
  follows_drift: false # Following it helped Swarm in 2019, and hurt in 2024.
correction:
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
  # For a, chosen on Swarm in May 2024, since element sets smooth a storm's sudden drop. For e, as a
  # model of single element sets learns it.
  drag_weights: [3.0, 0.22, 0.0]
