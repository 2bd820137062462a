# Its old name.
defaults: [weather_uncertainty]
