# An exact move along the orbit, and a covariance in all six dimensions.
_target_: intrack.correction.exact.ExactCorrection
coverage: 0.99
