# @package _global_
# The shipped model's: python train.py experiment=catalogue data.path=SETS weather.path=WEATHER
defaults:
  - override /data: catalogue
  - override /model: regimes
  - override /features: any_history
  - override /views: varied
  - override /split: walk_forward

data:
  sampling:
    forward_days: 9 # A week from now, from a set that is up to two days old.
split:
  refit: true
model:
  hidden: [128, 64]
  weight_decay: 0.12
  linear: 0.6
  manoeuvre_interval_weight: 3
  fade: 0.2
  drag:
    penalty: 0.02
correction:
  coverage: 0.985
  second_order_weight: 8.0
max_train_rows: 1800000
