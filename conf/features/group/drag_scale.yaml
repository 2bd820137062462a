drag_scale:
  _target_: intrack.features.drag.DragScale
  steady: ${steady_history}
