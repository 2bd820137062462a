geometry:
  _target_: intrack.dataset.features.paper.Geometry
