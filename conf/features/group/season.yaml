season:
  _target_: intrack.dataset.features.history.Season
  steady: ${steady_history}
