drag_scale:
  _target_: intrack.dataset.features.history.DragScale
  steady: ${steady_history}
