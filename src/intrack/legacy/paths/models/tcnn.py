from intrack.models.paper.tcnn import *
