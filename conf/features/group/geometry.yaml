geometry:
  _target_: intrack.features.paper.Geometry
