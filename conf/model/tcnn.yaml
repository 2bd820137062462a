# The paper's time-conditioned neural network, with our remedies unless an experiment gives `as_published`.
_target_: intrack.models.paper.tcnn.Tcnn
hidden: [128, 128]
learning_rate: 1e-3
batch_size: ${oc.select:as_published.batch_size,4000}
steps: 1000
validation_share: 0.1
beta: 0.0
members: 1
regularisation: ${oc.select:as_published.regularisation,[extrapolate,scale,clip,calibrate]}
persistence: ${oc.select:persistence.${data.kind},0.0}
persistence_days: 40.0
seed: ${seed}
device: ${device}
stop_on_validation: ${stop_on_validation}
