object_type:
  _target_: intrack.dataset.features.paper.ObjectType
