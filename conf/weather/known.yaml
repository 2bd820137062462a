# Only the space weather that existed at each start.
_target_: intrack.pipeline.settings.Weather
knowledge: known
path: null # CelesTrak's SW-All; by default the installed copy
drivers: {} # further series, as in +weather.drivers.dst.path=dst.csv +weather.drivers.dst.delay_hours=2
