# The paper's time-conditioned neural network, as the paper has it. On future epochs of element sets
# it loses to SGP4, and is here to show that. `regularisation` or experiment=paper_tuned repairs it.
_target_: intrack.models.paper.tcnn.Tcnn
hidden: [128, 128]
learning_rate: 1e-3
batch_size: 50000
steps: 1000
validation_share: 0.1
beta: 0.0
members: 1
regularisation: [] # any of scale, clip, stop and calibrate
seed: ${seed}
device: ${device}
stop_on_validation: ${stop_on_validation}
