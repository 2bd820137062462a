"""One protocol for propagation, and the engines that serve it."""
