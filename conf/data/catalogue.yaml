# Element sets of every low object, whatever it goes on to do. Nothing is picked with hindsight.
defaults: [tle, _self_]
selection:
  large_only: false
  max_perigee_km: 2000
  min_perigee_km: 200
  keep_debris: true
  excluded_names: []
sampling:
  spacing_hours: 120
  staggered: true
  on_manoeuvre: keep
