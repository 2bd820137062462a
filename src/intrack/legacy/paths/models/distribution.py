from intrack.correction.distribution import *
