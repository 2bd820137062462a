# Boosted trees on the scaled error.
defaults: [/features/history@features, _self_]
_target_: intrack.models.drag.trees.Trees
iterations: 150
leaves: 31
learning_rate: 0.06
seed: ${seed}
