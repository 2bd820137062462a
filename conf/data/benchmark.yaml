# The benchmark's element sets, where `intrack fetch benchmark` leaves them. Any others are left out.
defaults: [catalogue, _self_]
path: benchmark
selection:
  _target_: intrack.dataset.benchmark.BenchmarkSelection
sampling:
  spacing_hours: 168 # The issue times were drawn so. Another value loses some of them.
