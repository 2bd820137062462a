ballistic:
  _target_: intrack.dataset.features.paper.Ballistic
