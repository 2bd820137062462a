reverse_errors:
  _target_: intrack.dataset.features.paper.ReverseErrors
  count: 11
