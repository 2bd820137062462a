# Held-out satellites in the training window.
_target_: intrack.dataset.splits.SatelliteSplit
test_share: 0.2
validation_share: 0.1 # of the other satellites
seed: 0 # picks the satellites. It is not the run's seed, so that all seeds meet the same cases
