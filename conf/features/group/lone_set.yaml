lone_set:
  _target_: intrack.features.one_download.LoneSet
