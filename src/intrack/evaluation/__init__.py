"""Scores, tables and figures of a model on held-out rows."""
