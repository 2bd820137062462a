from intrack.propagation.orekit.engine import *
