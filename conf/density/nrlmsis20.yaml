# @package weather
# NRLMSIS 2.0, which is licensed for academic, non-commercial use only.
density: nrlmsis20
