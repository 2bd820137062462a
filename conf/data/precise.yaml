# Precise ephemerides, as SP3 or OEM. A record is fitted every few hours.
defaults: [vcm, _self_]
kind: precise
sampling:
  spacing_hours: 0
  fitting:
    _target_: intrack.propagation.fitting.Fitting
    arc_days: 1.5
    every_hours: 4
