# A search over the main settings of model=drag_regression.
defaults: [custom, _self_]
space:
  model.penalty: tag(log, interval(0.001, 1))
  model.emphasis: interval(0, 0.6)
  model.heavy_tails: choice(true, false)
