# An operator's own positions: its supplemental element sets under `path`, each at its epoch.
defaults: [records, _self_]
_target_: intrack.evaluation.truth.records.OperatorPositions
history: null # the radar's element sets to forecast from; by default those of `data`
min_perigee_km: 0
