# A linear mix of rival estimates of decay, then networks for each object's own part.
_target_: intrack.models.mixture.Mixture
members: 3
hidden: [64, 64]
steps: 1500
batch_size: 2048
learning_rate: 3e-3
emphasis: 0.4
penalty: 0.01
shrinkage: 0.01
own_stage: true
remove_common: true
heavy_tails: true
calibration_share: 0.25
seed: ${seed}
