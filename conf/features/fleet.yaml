# The same, with the other objects' latest decay as a sensor of density.
_target_: intrack.pipeline.settings.Features
groups: [drag_scale, decay_history, past_errors, density_outlook, density_trend, indices,
  season, fleet_decay]
