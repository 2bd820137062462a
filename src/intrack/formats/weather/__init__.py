"""Solar flux and geomagnetic indices, observed and forecast."""
