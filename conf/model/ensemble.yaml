# A deep ensemble of the paper's network.
defaults: [tcnn, _self_]
members: 3
batch_size: 10000
