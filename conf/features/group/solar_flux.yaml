solar_flux:
  _target_: intrack.dataset.features.paper.SolarFlux
