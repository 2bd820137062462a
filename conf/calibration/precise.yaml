# Fit the set's own error to the precise orbits under `path`, laid out as for truth=precise.
# A fold leaves out the orbits of the dates that it is tested on.
defaults: [given, _self_]
path: ???
