from intrack.lifetime.truth import *
