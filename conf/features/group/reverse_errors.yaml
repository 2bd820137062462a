reverse_errors:
  _target_: intrack.features.paper.ReverseErrors
  count: 11
