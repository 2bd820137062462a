# Each object's own later records. With no path, cut-offs or history_days: the split's test rows.
_target_: intrack.evaluation.truth.records.LaterRecords
path: null # records to forecast from and to judge against; by default those of `data`
cutoffs: null # UTC dates at which every object is forecast
every_days: null # or evenly spaced ones, by default 7 days apart
since: null # the first of those; by default the end of training
until: null # a UTC date, after which no record judges
horizon_days: 7 # the longest lead that is judged
history_days: null # given at each cut-off, by default 60; 0 gives one record each
share: 1.0 # of the objects, chosen by id as split.test_share chooses them
min_perigee_km: 200 # at the cut-off
fleets: [starlink, oneweb, kuiper, qianfan, hulianwang] # A file of this name is a group.
