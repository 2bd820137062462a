density_outlook:
  _target_: intrack.features.drag.DensityOutlook
  steady: ${steady_history}
