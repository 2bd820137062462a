density_outlook:
  _target_: intrack.dataset.features.history.DensityOutlook
  steady: ${steady_history}
