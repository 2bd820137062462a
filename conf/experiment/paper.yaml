# @package _global_
# The paper's experiment: python train.py experiment=paper data.path=ARCHIVE data.catalogue=SATCAT
defaults:
  - override /data: vcm
  - override /weather: observed
  - override /propagator: orekit
  - override /model: tcnn
  - override /split: satellite
  - override /correction: paper

stop_on_validation: false
as_published: { regularisation: [], batch_size: 50000, points: 600 } # for model=tcnn and model=hgp
data:
  selection:
    min_perigee_km: 0
  sampling:
    spacing_hours: 0
    # The first window is the paper's. The second holds the future epochs of split=time.
    window_days: [2, 28]
    starts_per_window: [50, 10]
    on_manoeuvre: object
