# @package _global_
# A model of the along-track error, which learns from each object's later records.
task:
  _target_: intrack.pipeline.tasks.OrbitTask
