# For data=precise: the course of drag that the positions show, and the weather.
_target_: intrack.pipeline.settings.Features
groups: [coming_drag]
