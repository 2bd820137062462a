# A linear mix of rival estimates of decay, with heavy tails that are set on later weeks.
_target_: intrack.models.mixture.Mixture
emphasis: 0.3
penalty: 0.02
trust: 0.8
networks: 0
heavy_tails: true
calibration_share: 0.4
seed: ${seed}
