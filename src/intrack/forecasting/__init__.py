"""Records and a model in, a corrected ephemeris out. `method` has the steps."""
