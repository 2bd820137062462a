# The paper's heteroscedastic Gaussian process, as the paper has it. Its cost grows with the cube of
# `points`. On future epochs of element sets it loses to SGP4. `regularisation` or experiment=paper_tuned repairs it.
defaults: [/features/hgp@features, _self_]
_target_: intrack.models.paper.hgp.Hgp
points: 600
iterations: 100
regularisation: [] # any of scale, clip and calibrate
seed: ${seed}
