# A median regression on rival estimates of decay, with heavy tails that are set on later weeks.
defaults: [/features/history@features, _self_]
_target_: intrack.models.drag.regression.DragRegression
emphasis: 0.3
penalty: 0.05
trust: 0.9
networks: 0
heavy_tails: true
calibration_share: 0.4
settling_weeks: 4 # With much less training than this, it stays near the propagator.
seed: ${seed}
