from intrack.features.paper import *
