# Gauss-Jackson, for many orbits at once. An orbit outside its verified range goes to Orekit.
_target_: intrack.propagation.fast.engine.FastPropagator
msis_version: null # 0, 2.0 or 2.1: another way to choose `density`, which it overrules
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
