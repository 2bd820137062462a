# A median regression on rival estimates of decay, with heavy tails that are set on later weeks.
defaults: [/features/history@features, _self_]
_target_: intrack.models.drag.regression.DragRegression
emphasis: 0.3
penalty: 0.05
trust: 0.9
gates: [log_lead, log_rate_scale, step_spread, manoeuvres, record_age, history_weight]
networks: 0
heavy_tails: true
calibration_share: 0.4
settling_weeks: 4 # With much less training than this, it stays near the propagator.
prior_width: 0.7
prior_dof: 4.0
unfamiliar_beyond: 1.0
unfamiliar_widening: 3.0
seed: ${seed}
