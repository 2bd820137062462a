# What one record is enough for.
_target_: intrack.pipeline.settings.Features
groups: [one_record]
