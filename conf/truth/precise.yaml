# Real positions. No tested model trains on these satellites.
_target_: intrack.evaluation.truth.precise.PreciseOrbits
path: null # folders that each hold a history.*, a truth.* and perhaps burns.txt; or ephemerides
every_days: 2 # between forecasts
every_sample: 7 # of the precise positions, this many apart are judged
history_days: null # given to each forecast; by default all, and 0 gives one record
burns: [] # UTC times at which bare ephemerides manoeuvre
catalogue: null # a SATCAT, which says what kind of object each is
