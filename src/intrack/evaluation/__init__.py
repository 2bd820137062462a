"""Metrics and realism tests of a model on held-out rows."""
