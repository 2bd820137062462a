# The paper's heteroscedastic Gaussian process, with our remedies unless an experiment gives `as_published`.
defaults: [/features/hgp@features, _self_]
_target_: intrack.models.paper.hgp.Hgp
points: ${oc.select:as_published.points,200} # The cost grows with their cube.
iterations: 100
regularisation: ${oc.select:as_published.regularisation,[extrapolate,scale,clip,calibrate]}
persistence: ${oc.select:persistence.${data.kind},0.0}
persistence_days: 40.0
seed: ${seed}
