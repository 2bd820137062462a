# All the weather that was later observed: a hindcast.
_target_: intrack.pipeline.settings.Weather
knowledge: observed
path: null # CelesTrak's SW-All; by default the installed copy
drivers: {} # further series, as in +weather.drivers.dst.path=dst.csv +weather.drivers.dst.delay_hours=2
