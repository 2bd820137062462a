# @package _global_
# The shipped recipe for precise states, on your own positions: add data.path=PATH.
defaults:
  - override /data: precise
  - override /model: drag_series
  - override /correction: floored

data:
  sampling:
    spacing_hours: 24
    staggered: true
    history_days: 30
    history_every_hours: 36 # Arcs that just meet give the whole course of drag.
    fitting:
      every_hours: 12
