"""The fast engine: Gauss-Jackson integration of sixteen orbits at a time, in vector instructions."""
