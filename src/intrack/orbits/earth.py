"""The Earth's constants: EGM-96 for gravity, WGS 84 for shape."""

MU = 3.986004415e14  # m^3/s^2
RADIUS = 6378137.0  # m, equatorial
FLATTENING = 1 / 298.257223563
POLAR_RADIUS = RADIUS * (1 - FLATTENING)
J2 = 1.0826267e-3
J3 = -2.5326565e-6
SPIN = 7.292115146706979e-5  # rad/s
