constellation:
  _target_: intrack.features.constellation.Constellation
