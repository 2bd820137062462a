burn_courses:
  _target_: intrack.features.courses.BurnCourses
