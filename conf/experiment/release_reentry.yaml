# @package _global_
# The shipped model of re-entry, on the real data under `root`.
defaults:
  - reentry
  - _self_

root: ../shared/data
data:
  path:
    - ${root}/tle-2024
    - ${root}/tle-2025
    - ${root}/tle-2026
    - ${root}/constellations
    - ${root}/tle-long
    - ${root}/tle-debris
weather:
  path: ${root}/space-weather
truth:
  path: ["${root}/reentry/2026", "${root}/reentry/known"]
  official: ${root}/reentry/official-to-2024.csv.xz
  catalogue: ${root}/satcat/spacetrack-*
split:
  locked_from: 2026-06-01
  # The first comes before GOCE's last month, and the fifth before that of any object in reentry/2026.
  cutoffs: [2013-10-01, 2024-04-01, 2024-09-01, 2025-11-15, 2026-01-15,
    2026-03-01, 2026-04-01, 2026-05-01, 2026-06-01]
