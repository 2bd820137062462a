# A sparse heteroscedastic Gaussian process, on every row.
defaults: [/features/hgp@features, _self_]
_target_: intrack.models.paper.sparse_gp.SparseGp
points: 200
theta: 8.0
rounds: 3
regularisation: [scale, clip, calibrate]
seed: ${seed}
