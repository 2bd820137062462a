# A consider parameter on drag.
_target_: intrack.models.baselines.DragConsider
