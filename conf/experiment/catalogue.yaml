# @package _global_
# The shipped model's: python train.py experiment=catalogue data.path=SETS weather.path=WEATHER
defaults:
  - override /data: catalogue
  - override /model: regimes
  - override /split: walk_forward

split:
  refit: true
max_train_rows: 1800000
