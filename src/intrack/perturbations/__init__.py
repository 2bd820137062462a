"""What SGP4 leaves out of an orbit, but for drag. `real_orbit` adds it all up."""
