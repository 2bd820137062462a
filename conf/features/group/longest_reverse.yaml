longest_reverse:
  _target_: intrack.features.paper.LongestReverse
  count: 11
