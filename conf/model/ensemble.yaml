# A deep ensemble of the paper's network.
defaults: [tcnn, _self_]
members: 3
batch_size: 4000
regularisation: [scale, clip, stop, calibrate]
