# @package _global_
# Every feature and every stage, on a sample and on the validation months, as the start of the ablation.
defaults:
  - release
  - override /calibration: given
  - override /features: any_history
  - _self_

calibration:
  path: null
split:
  cutoffs: [2026-03-01]
  refit: false
model:
  steps: 3000
  drag_rows: 60000
  fade: 0.2
max_train_rows: 300000
truth:
  since: 2026-03-01
  until: 2026-06-01
  every_days: 11
  share: 0.2
report: false
register: false
