fleet_decay:
  _target_: intrack.dataset.features.history.FleetDecay
  steady: ${steady_history}
