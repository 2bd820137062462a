from intrack.features import *
