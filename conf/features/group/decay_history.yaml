decay_history:
  _target_: intrack.features.history.DecayHistory
  steady: ${steady_history}
