"""The stages that `train.py` and `dvc repro` both run: ingest, propagate, featurize, train, evaluate."""
