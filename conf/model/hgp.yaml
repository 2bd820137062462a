# The paper's heteroscedastic Gaussian process. Its cost grows with the cube of `points`.
_target_: intrack.models.hgp.Hgp
points: 600
iterations: 100
seed: ${seed}
