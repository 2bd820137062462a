density_outlook:
  _target_: intrack.features.history.DensityOutlook
  steady: ${steady_history}
