# @package weather
# NRLMSIS 2.1, which is licensed for academic, non-commercial use only.
density: nrlmsis21
