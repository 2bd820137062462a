fleet_decay:
  _target_: intrack.features.history.FleetDecay
  steady: ${steady_history}
