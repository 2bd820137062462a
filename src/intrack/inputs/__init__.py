"""What a user asks for: records from paths, objects by name, and times."""
