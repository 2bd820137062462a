from intrack.features.drag import *
