# @package _global_
# Any model on the benchmark: python train.py experiment=benchmark model=trees
defaults:
  - override /data: benchmark
  - override /split: benchmark

# A model of a few hundred objects is not to take the alias from one of the whole catalogue.
register: intrack-benchmark
