"""Judging what the forecaster answers: `truth` sets the cases, `scores` asks, `metrics` sums up."""
