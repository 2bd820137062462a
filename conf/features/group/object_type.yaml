object_type:
  _target_: intrack.features.paper.ObjectType
