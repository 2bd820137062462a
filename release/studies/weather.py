"""Published forecasts of flux and Ap, as they were issued, against ours and against blends of both.

A week's error is that of the logarithm, with each day weighted as it bears on the position on day 7.
"""

from pathlib import Path

import numpy as np
import polars as pl

from intrack.environment.recurrence import blend
from intrack.formats.reading import load_weather
from release.studies.folds import Folds

BEARING = -np.diff((7.0 - np.arange(8)) ** 2) / 49
WEIGHTS = (0, 0.25, 0.5, 0.75, 1)
PARAMETERS = {"published_weights": WEIGHTS}


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    weather, errors = load_weather(data / "space-weather"), {"flux": [], "ap": []}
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
        [f"{name}, {half} half", len(part), *part.mean(axis=0)]
        for name, values in zip(("Flux", "Ap"), errors.values(), strict=True)
        for half, part in zip(("earlier", "later"), np.array_split(values, 2), strict=True)
    ]
    shares = [f"published_{100 * weight:.0f}" for weight in WEIGHTS]
    return {"blends": pl.DataFrame(rows, ["index", "weeks", *shares], orient="row")}
