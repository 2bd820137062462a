"""Models of drag alone, built on physical estimates of the decay."""
