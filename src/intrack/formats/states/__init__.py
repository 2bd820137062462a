"""State vectors and ephemerides."""
