# Up to four weeks of the object's own past, and the weather that could be forecast.
_target_: intrack.pipeline.settings.Features
groups: [drag_scale, decay_history, past_errors, density_outlook, density_trend, indices, season]
