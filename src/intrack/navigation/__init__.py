"""Passes over a site and position fixes, built on forecasting."""
