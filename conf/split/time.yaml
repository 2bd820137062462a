# Held-out satellites at future epochs.
_target_: intrack.dataset.splits.TimeSplit
test_share: 0.2 # 0 tests all the satellites
train_share: 0.75 # of the span of the starts
cutoff: null # or a UTC date, such as 2026-05-01
validation_days: null # before the cutoff; by default a quarter of the time, up to 56 days
seed: 0 # picks the satellites. It is not the run's seed, so that all seeds meet the same cases
