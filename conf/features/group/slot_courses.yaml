slot_courses:
  _target_: intrack.features.courses.SlotCourses
