density_outlook:
  _target_: intrack.features.drag.DensityOutlook
  steady: ${steady_history}
  detailed_days: 3  # For speed. docs/speed.md has the error.
