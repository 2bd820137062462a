"""Downloading data: the only part of intrack that uses the network."""
