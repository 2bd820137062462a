decay_history:
  _target_: intrack.dataset.features.history.DecayHistory
  steady: ${steady_history}
