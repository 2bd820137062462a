# A small attention network on the raw past: the worked example of a model that reads sequences.
defaults: [/features/sequences@features, _self_]
_target_: intrack.models.sequence.SequenceNetwork
heads: 4
head_size: 4
hidden: 32
steps: 2000
batch_size: 256
learning_rate: 0.003
weight_decay: 0.05
jitter: 0.1 # of each input's spread, added as noise
weather_jitter: 1.0
validation_share: 0.2
seed: ${seed}
device: ${device}
