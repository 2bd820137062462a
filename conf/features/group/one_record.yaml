one_record:
  _target_: intrack.features.history.OneRecord
  steady: ${steady_history}
