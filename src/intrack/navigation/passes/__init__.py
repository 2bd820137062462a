"""When a satellite passes over a site, and where to point."""
