coming_drag:
  _target_: intrack.features.drag_series.ComingDrag
  days: 30.0
  variability: 0.2
  # The decay of element sets, outside the months of any test, is no surer above this F10.7.
  highest_flux: 130.0
