"""Measurements of accuracy beyond a forecast's own evaluation, one module each.

A study has `PARAMETERS`, and `measure(data, folds)`, which returns its tables by name. The first
column of a table labels its rows. Any other files that it writes are listed in `FILES`.
"""

NAMES = (
    "agreement",
    "air",
    "approaches",
    "avoidance",
    "backward",
    "drives",
    "estimation",
    "fit_window",
    "fixes",
    "identities",
    "joint",
    "manoeuvres",
    "passes",
    "picture",
    "plans",
    "precise",
    "random_orbits",
    "risk",
    "screening",
    "sets",
    "sigmas",
    "weather",
)
