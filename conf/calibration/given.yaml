# The numbers that later element sets cannot teach. Each model stores the ones that it was given.
_target_: intrack.pipeline.calibrate.Calibrator
path: null
given:
  _target_: intrack.models.calibration.Calibration
  set_error: # what an element set has wrong about the real orbit
    _target_: intrack.perturbations.set_error.SetError
    # These four are starting values, from an earlier fit to precise orbits. `calibration=given` keeps
    # them, and `calibration=precise` fits its own from here, as the shipped model did.
    # That model's values are in its card, src/intrack/shipped/README.md.
    floor_m: 2.96
    trailing_floor_m: 240.0
    per_scatter: 1.28
    daily_per_scatter: 0.17
    # Chosen by hand, with those ten in view: the floor stands for short waves of gravity.
    floor_height_km: 800.0
    floor_degree: 15
    # The theory's own error, against the numerical engine.
    per_eccentricity_m: 600.0
    # Assumed: SGP4's usual kilometre, where the theory does not apply.
    uncovered_m: 1000.0
    # Assumed from the 0.4 km by which CelesTrak's supplemental sets fit their ephemerides.
    supplemental_m: 300.0
    # Chosen by hand, with the ten in view, for a history of a few sets.
    unknown_drift_m: 8.0
    settling_days: 3.0
    # Chosen with LARES in view, whose inclination jumps by 170 m between sets. Of drifting objects'
    # sets a day apart, a tenth differ in their plane by over 120 m.
    unknown_tilt_m: 60.0
    # For the short waves that the theory lacks, as of J2^2. The ten show 3 to 7 mm/s.
    velocity_floor_m_s: 0.005
    # The fit takes the error for Student's t with 8 degrees, whose 50% gate needs about this share.
    typical_share: 0.5
    # Student's t with 4 degrees has a Gaussian's 75% interval at this ratio.
    sigma_per_scale: 1.2
  smoothing: # the line through an object's recent sets. All chosen by hand, with the ten in view.
    _target_: intrack.perturbations.recent_sets.Smoothing
    span_days: 21.0
    memory_days: 3.0
    trailing_memory_days: 10.0
    drift_prior: 2.0
    typical_scatter_m: 8.0
    outlier: 3.0
  kernel: # between the times of a forecast. Chosen by hand; the study `joint` shows that it errs wide.
    _target_: intrack.models.calibration.TimeKernel
    settled_days: 0.5
    log_lead: 1.6
    start_days: 1.0
    passing_s: 1200.0
    passing_m: 25.0
    passing_share: 0.3
  shared_weather: # between two objects. From folds' errors of up to four days, July 2025 to May 2026.
    _target_: intrack.models.calibration.SharedWeather
    heights_km: [550.0, 700.0, 900.0, 1100.0]
    correlations: [0.5, 0.32, 0.14, 0.05]
    otherwise: 0.04
  widening: # for cases that training does not have
    _target_: intrack.models.calibration.Widening
    # Without its weather features the error is 1.3 times as large, and old weather can also mislead.
    stale_weather: 1.5
    # Assumed.
    old_model: 1.25
    old_after_days: 365.0
    # Set on earlier element sets, of up to 700 objects on four dates.
    backward: 0.6
    # Above 1 only for a model that learned from simulated orbits.
    real_orbit: 1.0
