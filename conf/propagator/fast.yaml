# Gauss-Jackson, for many orbits at once. An orbit outside its verified range goes to Orekit.
_target_: intrack.propagation.fast.engine.FastPropagator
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
