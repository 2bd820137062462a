from intrack.models.drag.regression import DragRegression as DecayRegression
