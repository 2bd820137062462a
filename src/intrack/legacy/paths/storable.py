from intrack.files.registry import *
