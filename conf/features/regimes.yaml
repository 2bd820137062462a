# `history`, and the courses of an object that manoeuvres.
_target_: intrack.pipeline.settings.Features
groups: [drag_scale, decay_history, past_errors, density_outlook, density_trend, indices, season,
  slot_courses, thrust_courses, burn_courses, conduct, neighbours]
