one_record:
  _target_: intrack.features.drag.OneRecord
  steady: ${steady_history}
