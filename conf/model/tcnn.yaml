# The paper's time-conditioned neural network.
_target_: intrack.models.tcnn.Tcnn
hidden: [128, 128]
learning_rate: 1e-3
batch_size: 50000
steps: 1000
validation_share: 0.1
beta: 0.0
members: 1
seed: ${seed}
