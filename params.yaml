# What `dvc repro` runs. Each name is a choice in conf/. Try another with `dvc exp run -S model=hgp`.
data: demo
data_path: data/input # DVC watches this file or folder. The demo makes its own data.
weather: known
propagator: fast
features: auto
model: drag_regression
split: time
correction: exact
truth: records

# DVC watches these too. Keep the files that `overrides.ingest` names as weather.path and
# data.catalogue in data/input, or give their paths here.
watched:
  weather: data/input
  catalogue: data/input

# Hydra overrides, under the first stage that they affect. Later stages get them too.
overrides:
  ingest: ""
  propagate: ""
  featurize: ""
  train: ""
