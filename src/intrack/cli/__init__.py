"""Argument handling, progress and printing."""
