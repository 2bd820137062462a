ballistic:
  _target_: intrack.features.paper.Ballistic
