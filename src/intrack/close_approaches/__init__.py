"""Close approaches: finding them, and the probability of collision."""
