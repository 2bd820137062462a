from intrack.models.paper.hgp import *
