# Element sets, as TLE or OMM. SGP4 propagates them, whichever propagator is chosen.
defaults: [vcm, _self_]
kind: tle
sampling:
  spacing_hours: 48
