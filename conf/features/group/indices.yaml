indices:
  _target_: intrack.features.drag.Indices
  steady: ${steady_history}
