drag_scale:
  _target_: intrack.features.history.DragScale
  steady: ${steady_history}
