# @package _global_
# The paper's data, features and architectures, with the care that `best` gets. For model=tcnn or hgp.
defaults: [paper, _self_]

model:
  care: [scale, clip, stop, calibrate]
