# Learns what physics leaves over of a lifetime, from the object's height and its recent fall.
_target_: intrack.lifetime.network.LifetimeNetwork
hidden: [32]
members: 5
steps: 1200
learning_rate: 0.005
weight_decay: 0.05
jitter: 0.2 # of each input's spread, added as noise
blind: false
seed: ${seed}
device: ${device}
