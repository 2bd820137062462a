# When objects came down. It judges task=reentry.
_target_: intrack.lifetime.truth.Reentries
path: null # folders that each hold a decays.csv of reports, and perhaps a history.* of element sets
official: null # Space-Track's TIP messages as CSV: more reports, and forecasts to compare with
catalogue: null # a satellite catalogue, whose names sort the results by kind of object
survivor_share: 0.2 # of the objects that stayed up, which are held out to count false alarms
