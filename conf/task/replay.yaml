# @package _global_
# A model for state vectors, which learns from element sets. `replay` chooses it.
defaults:
  - override /replay: precise

task:
  _target_: intrack.pipeline.tasks.ReplayTask
