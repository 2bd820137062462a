past_errors:
  _target_: intrack.features.history.PastErrors
  steady: ${steady_history}
