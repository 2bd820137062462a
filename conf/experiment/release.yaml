# @package _global_
# The shipped recipe on the real data under `root`, as release/dvc.yaml runs it.
defaults:
  - catalogue
  - override /calibration: precise
  # `stage=featurize` builds all of these, so list only those that the model or its ablation sees.
  - override /features/group@feature_groups: [drag_scale, decay_history, past_errors, density_outlook,
      density_trend, indices, season, slot_hypotheses, thrust_hypotheses, burn_hypotheses,
      manoeuvre_history, constellation, lone_set, companions, weather_since, present_density]
  - _self_

root: ../shared/data
data:
  path:
    - ${root}/tle-2024
    - ${root}/tle-2025
    - ${root}/tle-2026
    - ${root}/constellations
    - ${root}/operators/starlink-*
    - ${root}/tle-long
    - ${root}/tle-debris
    - ${root}/tle-spreadsheet
    - ${root}/tle-manoeuvres/*.tle*
weather:
  path: ${root}/space-weather
calibration:
  path: ${root}/tle-and-truth
split:
  locked_from: 2026-06-01
  test_share: 0.2
  # The first five come just before the precise orbits, so that a model of its own time meets each.
  cutoffs: [1997-12-01, 2003-01-01, 2008-08-20, 2018-12-15, 2024-04-20,
    2025-01-01, 2025-07-01, 2026-01-01, 2026-04-01, 2026-06-01]
