"""Running forecasts for many requests: in batches, side by side, and resumably."""
