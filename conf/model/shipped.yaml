# The model that comes with the package for the data's kind, as it is: a baseline that is not trained.
_target_: intrack.pipeline.shipped.Shipped
