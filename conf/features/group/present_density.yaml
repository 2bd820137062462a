present_density:
  _target_: intrack.features.present_air.PresentDensity
  steady: ${steady_history}
