season:
  _target_: intrack.dataset.features.history.Season
