coming_drag:
  _target_: intrack.features.drag_series.ComingDrag
  days: 30.0
  variability: 0.2
