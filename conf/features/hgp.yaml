# The five features of the paper's Gaussian process.
_target_: intrack.pipeline.settings.Features
groups: [longest_reverse, perigee, ballistic, lead]
