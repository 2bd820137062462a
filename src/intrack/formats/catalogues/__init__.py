"""What is known of objects besides their orbits: type, size and re-entry."""
