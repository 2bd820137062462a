# The paper's network under Seitzer's beta-NLL.
defaults: [tcnn, _self_]
beta: 0.5
batch_size: 4000
regularisation: [scale, clip, stop, calibrate]
