manoeuvre_history:
  _target_: intrack.features.manoeuvre_history.RecentManoeuvres
