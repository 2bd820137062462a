"""The stages of every task: ingest, propagate, featurize, train and evaluate. `run` has their order."""
