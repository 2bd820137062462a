density_trend:
  _target_: intrack.features.history.DensityTrend
  steady: ${steady_history}
