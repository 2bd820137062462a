# @package _global_
# A model of when an object comes down. `lifetime` chooses it, and truth.path has the reports.
defaults:
  - override /truth: reentry

task:
  _target_: intrack.pipeline.tasks.ReentryTask
