# `history`, and the hypotheses about an object that manoeuvres.
_target_: intrack.pipeline.settings.Features
groups: [drag_scale, decay_history, past_errors, density_outlook, density_trend, indices, season,
  slot_hypotheses, thrust_hypotheses, burn_hypotheses, manoeuvre_history, constellation]
