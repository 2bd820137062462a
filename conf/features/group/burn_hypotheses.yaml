burn_hypotheses:
  _target_: intrack.features.manoeuvre_hypotheses.BurnHypotheses
