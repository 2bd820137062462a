season:
  _target_: intrack.features.history.Season
  steady: ${steady_history}
