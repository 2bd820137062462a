# For data=precise: the regression of drag_regression, on the course of drag that positions show.
defaults: [/features/drag_series@features, _self_]
_target_: intrack.models.drag.series.DragSeriesRegression
emphasis: 0.0
penalty: 0.003
trust: 1.0
calibration_share: 0.4
settling_weeks: 4
unfamiliar_beyond: 1000.0 # Weather beyond that of training is taken as its nearest, and still moves the state.
unfamiliar_widening: 3.0
fit_weight: 0.8 # Student's t of this scale has about a unit Gaussian's 90% interval.
unmodelled_decay: 0.01
perigees_km: [200.0, 2000.0]
max_eccentricity: 0.25
seed: ${seed}
