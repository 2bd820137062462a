"""The track of a moving receiver, by a Kalman filter."""
