"""From an element set to the real orbit: the forces that SGP4 leaves out, and the set's own error."""
