indices:
  _target_: intrack.features.history.Indices
  steady: ${steady_history}
