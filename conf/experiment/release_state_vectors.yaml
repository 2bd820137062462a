# @package _global_
# With replay=vcm and a truth, the shipped model for VCMs.
defaults:
  - override /data: catalogue
  - override /task: replay

root: ../shared/data
data:
  path:
    - ${root}/tle-long/to-2017.tle*
    - ${root}/tle-2024/amateur.tle*
    - ${root}/tle-2026/visual.tle*
weather:
  path: ${root}/space-weather
