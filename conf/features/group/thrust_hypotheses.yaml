thrust_hypotheses:
  _target_: intrack.features.manoeuvre_hypotheses.ThrustHypotheses
