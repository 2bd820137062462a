# The paper's heteroscedastic Gaussian process. Its cost grows with the cube of `points`.
defaults: [/features/hgp@features, _self_]
_target_: intrack.models.hgp.Hgp
points: 600
iterations: 100
seed: ${seed}
