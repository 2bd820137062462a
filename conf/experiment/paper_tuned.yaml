# @package _global_
# The paper's data, features and architectures, with regularisation. For model=tcnn or hgp.
defaults: [paper, _self_]

model:
  regularisation: [scale, clip, stop, calibrate]
