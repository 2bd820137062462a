"""One module per file format, and `reading`, which recognises them."""
