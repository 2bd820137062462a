"""From a distribution over the AOL error to a corrected state and covariance."""
