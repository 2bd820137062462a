# What users bring: one download, a few days or months, of a group or everything, some hours old.
defaults: [whole, _self_]
single_share: 0.25
short_share: 0.25
thinned_share: 0.15
aged: true
