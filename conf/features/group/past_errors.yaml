past_errors:
  _target_: intrack.features.drag.PastErrors
  steady: ${steady_history}
