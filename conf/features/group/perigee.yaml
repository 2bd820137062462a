perigee:
  _target_: intrack.dataset.features.paper.Perigee
