# The same as drag_regression, then networks for what is each object's own.
defaults: [drag_regression, _self_]
networks: 2
steps: 1500
device: ${device}
