# @package _global_
# The shipped model's: python train.py experiment=catalogue data.path=SETS weather.path=WEATHER
defaults:
  - override /data: catalogue
  - override /model: regimes
  - override /features: any_history
  - override /views: varied
  - override /split: walk_forward

split:
  refit: true
model:
  skewed: true
  drag:
    penalty: 0.02
correction:
  coverage: 0.98
  wobble: 8.0
max_train_rows: 1800000
