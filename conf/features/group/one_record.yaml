one_record:
  _target_: intrack.dataset.features.history.OneRecord
  steady: ${steady_history}
