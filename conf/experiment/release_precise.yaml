# @package _global_
# The shipped model for precise states. It learns from simulated orbits in measured air, and each
# year is tested by a model of the years before. Its settings were chosen on 2014 and 2015.
defaults:
  - positions
  - override /split: walk_forward
  - _self_

root: ../shared/data
data:
  path: release/work/flights/swarm-a.parquet # which the stage `fly` writes
  measured_air: true
weather:
  path: ${root}/space-weather/SW-All.*
split:
  cutoffs: [2016-01-01, 2017-01-01, 2018-01-01, 2019-01-01]
  validation_days: 0
  refit: true
calibration:
  given:
    widening:
      old_after_days: 4018 # A solar cycle. It learns nothing that dates, such as an operator's habits.
      # At a mean F10.7 of 120 to 160, the decay that element sets of 2025 and 2026 show is this much
      # harder to foresee than the simulated satellite's, whose true Cd A/m never changes.
      real_orbit: 1.25
