# @package _global_
# The shipped model's: python train.py experiment=catalogue data.path=SETS weather.path=WEATHER
defaults:
  - override /data: catalogue
  - override /model: regimes
  - override /features: compact
  - override /views: varied
  - override /split: walk_forward

data:
  sampling:
    forward_days: 9 # A week from now, from a set that is up to two days old.
split:
  refit: true
correction:
  coverage: 0.985
  second_order_weight: 8.0
max_train_rows: 1800000
