season:
  _target_: intrack.features.drag.Season
  steady: ${steady_history}
