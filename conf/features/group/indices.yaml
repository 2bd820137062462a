indices:
  _target_: intrack.dataset.features.history.Indices
  steady: ${steady_history}
