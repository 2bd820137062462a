# Ridge regressions for the mean and the log variance.
_target_: intrack.models.baselines.linear.Linear
penalty: 1.0
regularisation: [clip, calibrate]
