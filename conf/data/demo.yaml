# A simulated fleet, written as VCM files and read back. It proves the software, never the method.
defaults: [vcm, _self_]
fleet:
  _target_: intrack.simulation.Fleet
  objects: 256
  days: 40
  seed: 0
sampling:
  spacing_hours: 96
