"""What builds a release's figures of accuracy, and the manual's tables of them."""
