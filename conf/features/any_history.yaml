# `regimes`, and what one download and the hours since the epoch add. Train it with views=varied.
_target_: intrack.pipeline.settings.Features
groups: [drag_scale, decay_history, past_errors, density_outlook, density_trend, indices, season,
  slot_hypotheses, thrust_hypotheses, burn_hypotheses, manoeuvre_history, constellation,
  lone_set, companions, weather_since, present_density]
