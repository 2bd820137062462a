# Held-out satellites in the training window.
_target_: intrack.dataset.splits.SatelliteSplit
test_share: 0.2
seed: ${seed}
