# The shipped model's: about half of `any_history`. Train it with views=varied.
_target_: intrack.pipeline.settings.Features
groups: [drag_scale, decay_history, past_errors, density_outlook, density_trend, indices,
  weather_since, slot_hypotheses, thrust_hypotheses, burn_hypotheses, manoeuvre_history, lone_set,
  constellation, companions]
only:
  decay_history: [decay_1d, decay_3d, decay_7d, decay_14d, decay_28d]
  past_errors: [miss_7d, reverse_near, reverse_far, miss_spread_7d, step_spread, reverse_days, manoeuvres]
  slot_hypotheses: [coast, pace_1d, pace_4d, pace_14d, line_4d, line_14d, parabola_4d, parabola_14d]
  thrust_hypotheses: [trend_1d, trend_2d, trend_4d, trend_7d, stop_1d, stop_3d, stop_as_before]
  burn_hypotheses: [no_burn, burn_by_date]
  manoeuvre_history: [rise_1d, rise_3d, rise_10d, step_2, rise_misfit_4d, rise_misfit_14d, highest,
    lowest, assumed, usual_decay, misfit_14d_1, misfit_28d_1, misfit_28d_2, burns,
    unknown, drifting, holding, climbing, descending]
  lone_set: [years_in_orbit, bstar, frozen, supplemental, retrograde, passive, twice_the_drag]
  constellation: [neighbour_stop, neighbour_pace, neighbour_above, neighbour_trend, neighbour_shell]
  companions: [neighbour_slot_pace, neighbour_shell_pace, neighbour_slot_count,
    neighbour_slot_height_spread, neighbour_slot_decay_spread, neighbour_slot_own_decay,
    neighbour_shell_count, neighbour_shell_decay, neighbour_shell_decay_spread,
    neighbour_launch_height_spread, neighbour_height_decay, neighbour_height_decay_spread]
