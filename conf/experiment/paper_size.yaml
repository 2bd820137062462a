# @package _global_
# The size of the paper's data set, on a simulated fleet: 1,000 objects with 50 starts each.
defaults:
  - override /data: demo
  - override /weather: observed
  - override /model: tcnn
  - override /split: satellite
  - override /correction: paper

stop_on_validation: false
as_published: { regularisation: [], batch_size: 50000, points: 600 } # for model=tcnn and model=hgp
data:
  fleet:
    objects: 1000
    days: 34
  sampling:
    spacing_hours: 0
    # The second window holds the future epochs of split=time.
    window_days: [2, 23]
    starts_per_window: [50, 10]
