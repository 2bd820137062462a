companions:
  _target_: intrack.features.one_download.Companions
