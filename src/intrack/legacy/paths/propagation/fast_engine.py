from intrack.propagation.fast.engine import *
