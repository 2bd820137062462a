# The baseline: one distribution about the time that physics gives, for every object.
defaults: [network, _self_]
blind: true
members: 1
