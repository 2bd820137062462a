# Held-out satellites at future epochs.
_target_: intrack.dataset.splits.TimeSplit
test_share: 0.2
train_share: 0.75 # of the span of the starts
cutoff: null # or a UTC date, such as 2026-05-01
seed: ${seed}
