"""Conjunction data messages."""
