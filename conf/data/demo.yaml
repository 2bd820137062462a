# @package _global_
# A simulated fleet, written as VCM files and read back. It proves the software, never the method.
defaults: [vcm@data, _self_]
data:
  fleet:
    _target_: intrack.dataset.simulation.Fleet
    objects: 10
    days: 20
    seed: 0
  sampling:
    spacing_hours: 96
# Fewer forces keep Orekit quick. Truth and propagator still differ in drag alone.
propagator:
  forces: {gravity_degree: 4, albedo: false, tides: false, sun: false, moon: false, radiation: false, relativity: false}
