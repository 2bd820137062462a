from intrack.models.mixture.regimes import *
