# @package _global_
# Drag alone, for comparing models: trained up to March 2026, and judged from March to May.
defaults:
  - override /data: tle
  - override /split: walk_forward

root: ../shared/data
data:
  path: ["${root}/tle-2025", "${root}/tle-2026"]
  until: 2026-06-01
  sampling:
    spacing_hours: 96
    staggered: true
split:
  first_test: 2026-03-01
  test_days: 92
  validation_days: 0 # Training needs February: earlier sets are sparser than the test's.
max_train_rows: 250000
max_test_rows: 40000
