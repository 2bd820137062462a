longest_reverse:
  _target_: intrack.dataset.features.paper.LongestReverse
  count: 11
