"""The network and the Gaussian process of the paper, and the future work that it names."""
