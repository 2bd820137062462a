past_errors:
  _target_: intrack.dataset.features.history.PastErrors
  steady: ${steady_history}
