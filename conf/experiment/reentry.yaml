# @package _global_
# A model of re-entry, tested on later dates and other objects. Give data.path and truth.path.
defaults:
  - override /data: catalogue
  - override /task: reentry
  - override /split: walk_forward

split:
  refit: true
