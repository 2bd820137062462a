fleet_decay:
  _target_: intrack.features.drag.FleetDecay
  steady: ${steady_history}
