_target_: intrack.propagation.orekit_engine.OrekitPropagator
tolerance: 1e-5 # m
max_step: 120 # s
forces:
  _target_: intrack.propagation.protocol.Forces
  gravity_degree: 70
  drag: true
  radiation: true
  sun: true
  moon: true
  tides: true
  relativity: true
  albedo: true
