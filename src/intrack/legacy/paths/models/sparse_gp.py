from intrack.models.paper.sparse_gp import *
