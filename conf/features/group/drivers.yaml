drivers:
  _target_: intrack.features.drivers.DriverValues
  steady: ${steady_history}
  spans_hours: [6, 24, 72]
  usual_days: 27
  drag_per_sigma: 0.1
