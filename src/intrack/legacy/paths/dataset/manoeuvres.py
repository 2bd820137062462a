from intrack.history.manoeuvres import *
