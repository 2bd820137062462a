# @package _global_
# The paper's protocol at its size, on simulated orbits in measured air. The fast engine stands in for Orekit.
defaults:
  - override /data: measured_air
  - override /weather: observed
  - override /model: tcnn

root: ../shared/data
data:
  fleet:
    objects: 1050 # About 1,000 never manoeuvre.
    days: 41
  selection:
    min_perigee_km: 0
  sampling:
    spacing_hours: 0
    # After the paper's 50 starts come ten at future epochs, spread over about as many days.
    window_days: [2, 24, 26, 28, 30, 32]
    starts_per_window: [50, 2, 2, 2, 2, 2]
    on_manoeuvre: object
    detector:
      size_floor_m: 15 # At 3 m, the records' noise alone would drop a sixth of the objects.
