decay_history:
  _target_: intrack.features.drag.DecayHistory
  steady: ${steady_history}
