# For every element set: a network weighs the forecast of drag against hypotheses of thrust.
# These are the shipped model's settings, and its class explains them.
defaults: [/features/regimes@features, _self_]
_target_: intrack.models.mixture.regimes.RegimeMixture
drag:
  _target_: intrack.models.drag.regression.DragRegression
  emphasis: 0.3
  penalty: 0.0025
  trust: 0.9
  gates: [log_lead, log_rate_scale, height_km, record_age, history_weight]
  calibration_share: 0 # The network sets the intervals.
members: 3
hidden: [128, 64]
steps: 12000
learning_rate: 0.005
weight_decay: 0.12
linear: 0.6
evenness: 0.5
jitter: 0.3
manoeuvre_weight: 2
alone_share: 0.2
manoeuvre_interval_weight: 3
drag_pull: 0.15
disagreement: 1.5
familiar_share: 0.999
history_margin: 6.0
fade: 0
drifting_tail_ratio: 2.5
unfamiliar_margins: [40.0, 0.5]
unfamiliar_widening: 3.0
drag_rows: 150000
drag_evenness: 0.65
max_epochs: 30
held_out_share: 0.5
manoeuvre_jitter_share: 0.25
interval_step_share: 0.3
interval_hidden: 32
interval_weight_decay: 0.2
interval_jitter: 0.15
seed: ${seed}
device: ${device}
