solar_flux:
  _target_: intrack.features.paper.SolarFlux
