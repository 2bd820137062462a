"""Opening, parsing and writing files, whatever they hold."""
