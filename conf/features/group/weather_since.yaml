weather_since:
  _target_: intrack.features.present_air.WeatherSince
  steady: ${steady_history}
