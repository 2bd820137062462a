"""Published forecasts of flux and Ap, as they were issued, against ours and against blends of both.

    python benchmarks/weather.py FOLDER

FOLDER has CelesTrak's record and a table of issued forecasts. A week's error is that of the
logarithm, with each day weighted as it bears on the position on day 7.
"""

import sys

import numpy as np
import polars as pl
from markdown_table import show

from intrack.environment.recurrence import blend
from intrack.formats.reading import load_weather

BEARING = -np.diff((7.0 - np.arange(8)) ** 2) / 49
WEIGHTS = (0, 0.25, 0.5, 0.75, 1)

if __name__ == "__main__":
    weather, errors = load_weather(sys.argv[1]), {"flux": [], "ap": []}
    for day in sorted({outlook.issued + 1 for outlook in weather.outlooks}):
        own, published = weather.forecasts(day, day + 7)
        if len(published.flux) < 7 or day + 7 > weather.observed.end:
            continue
        weeks = own, published, weather.days(weather.observed.end, day, day + 7)
        for name, offset in (("flux", 0), ("ap", 4)):
            ours, theirs, truth = (
                week.flux if name == "flux" else week.ap.mean(axis=1) for week in weeks
            )
            blends = np.array([blend(name, ours, theirs, weight) for weight in WEIGHTS])
            errors[name].append(np.abs(np.log((blends + offset) / (truth + offset)) @ BEARING))
    rows = [
        [name, f"{half} {len(part)}", *part.mean(axis=0)]
        for name, values in zip(("Flux", "Ap"), errors.values(), strict=True)
        for half, part in zip(("The first", "The last"), np.array_split(values, 2), strict=True)
    ]
    shares = [f"{weight:.0%} published" for weight in WEIGHTS]
    table = pl.DataFrame(rows, ["index", "weeks", *shares], orient="row")
    show(table, **{name: (name, ".3f") for name in shares})
