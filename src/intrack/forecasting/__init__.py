"""Answering requests: which record each starts from, and what becomes of it."""
