# Train up to a date, test the weeks after it, and move on.
_target_: intrack.dataset.splits.WalkForward
first_test: null # a UTC date; by default half way
test_days: 28
train_days: null # how far back training looks; by default all the way
cutoffs: null # or the dates themselves, in place of those two
test_share: 0 # of the objects, which are held out and tested alone; 0 tests all
validation_days: null # before the first test; by default a quarter of the time, up to 56 days
locked_from: null # or a UTC date: the tests before it validate, and those after it are reported apart
refit: false # end with a model trained on all the data
