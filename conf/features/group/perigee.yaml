perigee:
  _target_: intrack.features.paper.Perigee
