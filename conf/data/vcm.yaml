# Vector Covariance Messages, singly or in the archive's layout. The other choices build on this.
_target_: intrack.pipeline.settings.Data
kind: vcm
path: null # a file, folder, glob or archive, or a list of them
catalogue: null # SATCAT and DISCOS files, if they are not under path
since: null # UTC dates, such as 2026-06-01
until: null
measured_air: false # true for the files of `intrack simulate --air`, so that results say so
selection:
  _target_: intrack.dataset.selection.Selection
  max_period_minutes: 128
  large_only: true
  max_perigee_km: 1200
  min_perigee_km: 280
  keep_debris: false
  excluded_names: [STARLINK, ONEWEB]
sampling:
  _target_: intrack.history.sampling.Sampling
  forward_days: 7
  reverse_days: 2
  spacing_hours: 24 # between an object's starts; 0 starts at every record
  staggered: false # each object starts at hours of its own
  window_days: [0]
  starts_per_window: null # or one count for each window
  on_manoeuvre: windows # drop the spoiled windows, drop the whole object, or keep
  detector:
    _target_: intrack.history.manoeuvres.ManoeuvreDetector
    size_floor_m: 3.0
    size_ceiling_m: 50.0
    tilt_floor_deg: 0.004
    noise_factor: 4.0
