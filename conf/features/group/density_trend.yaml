density_trend:
  _target_: intrack.features.drag.DensityTrend
  steady: ${steady_history}
