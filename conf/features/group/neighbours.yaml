neighbours:
  _target_: intrack.features.neighbours.Neighbours
