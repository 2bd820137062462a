lead:
  _target_: intrack.features.paper.Lead
