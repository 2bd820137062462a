weather_doubt:
  _target_: intrack.features.weather_doubt.WeatherDoubt
