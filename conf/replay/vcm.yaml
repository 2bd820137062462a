# The same for VCMs. No real one has a later truth, so its covariance is taken at its word.
defaults: [precise, _self_]
kind: vcm
model:
  fit_weight: 1.0
  density_bias: 0.2 # Assumed: the share by which two density models differ.
  follows_drift: true
correction:
  exact:
    variance_terms:
      - [1.0, 0, 0, 0, 0, 0, 0, 0]
      - [1.0, 0, 0, 0, 0, 0, 0, 0.3]
      - [1.0, 0, 0, 0, 0, 0, 0, 0.3]
