weather_uncertainty:
  _target_: intrack.features.weather_uncertainty.WeatherUncertainty
