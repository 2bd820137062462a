# An exact move along the orbit, and a covariance in all six dimensions.
_target_: intrack.correction.exact.ExactCorrection
coverage: 0.95 # of the training rows, at which the five other dimensions are matched to a Gaussian
second_order_weight: 0.0 # See the class. experiment=catalogue sets it for objects under thrust.
thrust_sigmas: 2.5
noise_days: 0.5
bend_weight: 8.0
max_motion_change: 0.03
max_second_order: 2.0
