# The paper's 31 features.
_target_: intrack.pipeline.settings.Features
groups: [reverse_errors, perigee, geometry, ballistic, solar_flux, object_type, lead]
