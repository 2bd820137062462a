"""The answers that each release is held to, asked through the public API alone.

The inputs in `stored/2/inputs` are all made up, the space weather too. Among the element sets,
objects 1 to 20 drift, 21 burns, 22 climbs, 23 has one set, 24 ends on an outlier, and 31 to 37 hold
a shell. A release writes its own answers, once: `python tests/releases.py FOLDER [CASE]...`.
"""

import lzma
import re
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import polars as pl

import intrack

STORED = Path(__file__).parent / "stored"
INPUTS = STORED / "2" / "inputs"
WEATHER = INPUTS / "weather.csv.xz"
SETTINGS = {"space_weather": WEATHER, "workers": 1}
WEEK = {"days": 7, "step": 100_000}  # The rows fall between a model's knots.
OBJECTS, SITE = [3, 21, 22, 23, 24, 33], (52.0, 4.37, 95)
MODELS = ("1/best", "1/tcnn", "1/hgp", "2/best")
# What a metre is worth in each unit: at a low orbit's rate, and as seen from the ground.
_PER_METRE = {"_km": 1e-3, "_km_s": 1e-6, "_m": 1, "_m_s": 0.02, "_hz": 0.03}
_PER_METRE |= {"latitude_deg": 1e-5, "longitude_deg": 1e-5, "_deg": 1e-3}


@cache
def records(name):
    return intrack.read_records(INPUTS / f"{name}.xz")


@cache
def shipped(name):
    """The second release's shipped model, since later releases ship others."""
    return intrack.load_model(STORED / "2" / "shipped" / name)


def with_sets(name, model="history", **options):
    function = getattr(intrack, name)  # The first release lacks some.
    return function(records("sets.tle"), model=shipped(model), **SETTINGS | options)


def stored_model(name, **options):
    """From sets like those that it learned from, and from some that `best` finds unfamiliar."""
    like = pl.read_parquet(STORED / "1" / "records" / "records-00000.parquet")
    return pl.concat(
        intrack.predict(sets, model=STORED / name, **SETTINGS | WEEK | options)
        for sets in (like, records("few.tle"))
    )


def state_vectors(name, model):
    return intrack.predict(records(name), model=shipped(model), **SETTINGS | WEEK)


def propagated(name, **options):
    return intrack.propagate(records(name), **SETTINGS | WEEK | options)


def served(folder):
    from mlflow.pyfunc import load_model

    texts = [
        lzma.decompress(path.read_bytes()).decode() for path in (INPUTS / "few.tle.xz", WEATHER)
    ]
    model = load_model(str(folder))
    request = pl.DataFrame({"records": texts}).to_pandas()
    return pl.from_pandas(model.predict(request, {"days": 7.0, "step": 100_000.0}))


def jointly():
    table, matrix = with_sets("predict_jointly", days=3, step=86400, objects=[3, 21])
    return table.with_columns(joint=matrix.reshape(len(table), -1))


def located():
    orbits, heard = records("sets.tle"), INPUTS / "doppler.csv.xz"
    fix = intrack.locate(heard, orbits=orbits, model=shipped("history"), **SETTINGS)
    names = ("latitude_deg", "longitude_deg", "height_m", "status")
    return pl.DataFrame({name: [getattr(fix, name)] for name in names}).with_columns(
        joint=np.reshape(fix.covariance_enu_m2, (1, -1))
    )


_PASSES = {"site": SITE, "days": 1, "objects": [3, 21, 33], "min_elevation": 10}
CASES = {
    **{f"model-{name.replace('/', '-')}": partial(stored_model, name) for name in MODELS},
    **{
        f"model-{name.replace('/', '-')}-elements": partial(stored_model, name, target="elements")
        for name in MODELS
    },
    **{f"served-{release}": partial(served, STORED / release / "mlflow") for release in "12"},
    "sets": partial(with_sets, "predict", objects=OBJECTS, **WEEK),
    "sets-elements": partial(with_sets, "predict", objects=OBJECTS, target="elements", **WEEK),
    "vcm": partial(state_vectors, "vectors.vcm", "vcm"),
    "precise": partial(state_vectors, "precise.oem", "precise"),
    "propagate-sets": partial(propagated, "few.tle", frame="itrf"),
    "propagate-vcm": partial(propagated, "vectors.vcm"),
    "jointly": jointly,
    "screen": partial(with_sets, "screen", days=3, max_error_km=10, objects=OBJECTS),
    "passes": partial(with_sets, "passes", **_PASSES),
    "track": partial(with_sets, "passes", track=True, step=120, carrier_hz=4e8, **_PASSES),
    "locate": located,
}


def assert_as_released(found, release, case, rows=True):
    """Every column that the release gave: states to 0.5 m, and uncertainties to 1e-3.

    The networks, the theory and the fast engine work partly in single precision. So processors differ
    by up to 10 cm, and a fit to precise positions by 2e-4 of its sigmas.
    """
    folder = STORED / release / "answers"
    found, expected = found.filter(rows), pl.read_parquet(folder / f"{case}.parquet").filter(rows)
    metres, share = 0.5, 1e-3
    assert len(found) == len(expected) > 0
    for name, old in expected.to_dict().items():
        new, limit = found[name], None
        if old.dtype == pl.Datetime:
            new, old = new.dt.epoch("us"), old.dt.epoch("us")
            limit = max(1, 1000 * metres)
        elif name.startswith("cov_"):
            limit = (
                2 * share * np.sqrt(np.prod([expected[f"cov_{i}{i}"] for i in name[4:]], axis=0))
            )
        elif name == "joint":
            size = round(np.sqrt(old.to_numpy().size))
            sigmas = np.sqrt(old.to_numpy().reshape(size, size).diagonal())
            limit = 2 * share * np.outer(sigmas, sigmas).reshape(len(old), -1)
        elif old.dtype.is_float() and re.search(r"sigma|along_track|_90_|error|days", name):
            limit = share * np.abs(old.to_numpy())
        elif old.dtype.is_float():
            limit = metres * next(
                worth for unit, worth in _PER_METRE.items() if name.endswith(unit)
            )
        if limit is None:
            assert new.to_list() == old.to_list(), name
        else:
            change = np.abs(new.to_numpy() - old.to_numpy())
            assert (change <= limit).all(), f"{name} has moved by {change.max():.3g}"


if __name__ == "__main__":
    for case in sys.argv[2:] or CASES:
        answers = CASES[case]()
        with (Path(sys.argv[1]) / f"{case}.parquet").open("xb") as file:  # never over a sample
            answers.write_parquet(file, statistics=False)
