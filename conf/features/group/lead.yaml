lead:
  _target_: intrack.dataset.features.paper.Lead
