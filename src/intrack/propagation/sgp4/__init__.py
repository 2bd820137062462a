"""The engine for element sets: SGP4, when it gives out, and fitting a set to states."""
