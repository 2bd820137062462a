# What the model's own file names, or else the paper's features.
_target_: intrack.pipeline.settings.Features
groups: ${model.features.groups}
only: ${oc.select:model.features.only,null}
