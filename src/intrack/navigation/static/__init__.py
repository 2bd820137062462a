"""The position of a receiver that stands still, by least squares."""
