# A consider parameter on drag.
defaults: [/features/single@features, _self_]
_target_: intrack.models.baselines.physical.DragConsider
