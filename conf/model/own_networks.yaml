# The same as best, then networks for what is each object's own.
defaults: [best, _self_]
networks: 2
steps: 1500
