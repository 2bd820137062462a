density_trend:
  _target_: intrack.dataset.features.history.DensityTrend
  steady: ${steady_history}
