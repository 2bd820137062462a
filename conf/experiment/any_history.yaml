# @package _global_
# `catalogue`, as one model for any length of history and the hours since each set's epoch.
defaults:
  - catalogue
  - override /features: any_history
  - override /views: varied
  - _self_

model:
  skewed: true
  drag:
    penalty: 0.02
correction:
  coverage: 0.98
  wobble: 8.0
