# Ridge regressions for the mean and the log variance.
_target_: intrack.models.linear.Linear
penalty: 1.0
care: [clip, calibrate]
