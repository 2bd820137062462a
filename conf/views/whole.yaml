# Every start of training sees its whole history and every other object, at its own epoch.
_target_: intrack.dataset.views.Views
single_share: 0.0
short_share: 0.0
thinned_share: 0.0
aged: false
