from intrack.models.drag.trees import *
