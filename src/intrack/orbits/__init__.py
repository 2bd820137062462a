"""States, time, frames, elements and RSW, as pure array functions in SI units."""
