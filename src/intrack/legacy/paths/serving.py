from intrack.runs.serving import *
from intrack.runs.serving import _load_pyfunc
