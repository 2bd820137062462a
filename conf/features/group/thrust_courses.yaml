thrust_courses:
  _target_: intrack.features.courses.ThrustCourses
