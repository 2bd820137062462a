# The raw past of the object and of the weather, beside the orbit, the lead and the error to expect.
_target_: intrack.pipeline.settings.Features
groups: [drag_scale, record_sequence, weather_sequence]
