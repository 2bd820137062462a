from intrack.simulation import *
