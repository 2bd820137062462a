# The reference: Dormand-Prince 8(5,3), with the same forces.
defaults: [fast, _self_]
_target_: intrack.propagation.orekit.engine.OrekitPropagator
tolerance: 1e-7 # m
max_step: 120 # s
albedo_degrees: null # of its grid; by default the coarsest that suits each object
