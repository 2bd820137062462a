"""One protocol for models of the AOL error, and one module per model."""
