from intrack.models.baselines.linear import *
