conduct:
  _target_: intrack.features.conduct.RecentConduct
