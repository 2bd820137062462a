"""The stages of `task=reentry`."""
