"""The shipped model, which weighs the forecast of drag against hypotheses of thrust."""

from intrack.models.drag.regression import DragRegression

Mixture = DragRegression  # what the first release had under this path
