weather_sequence:
  _target_: intrack.features.sequences.WeatherSequence
  days: 27
  driver_steps: 40
  driver_step_hours: 3
