# @package _global_
# The shipped models for state vectors. Add replay=vcm for that one, and a truth.
defaults:
  - override /data: catalogue
  - override /task: replay

root: ../shared/data
data:
  # None has a set from the months of the Swarm and Sentinel-3A arcs that judge the result.
  path:
    - ${root}/tle-long/to-2017.tle*
    - ${root}/tle-2024/amateur.tle*
    - ${root}/tle-2026/visual.tle*
weather:
  path: ${root}/space-weather
