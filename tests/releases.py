"""The answers that each release is held to, asked through the public API alone.

The inputs in `stored/N/inputs` are all made up, the space weather too. In `sets.tle`, objects 1 to 20
drift, 21 burns, 22 climbs, 23 has one set, 24 ends on an outlier, and 31 to 37 hold a shell. Those of
`falling.tle` are near re-entry. `odd.tle` has eccentric, high, equatorial, stale and supplemental sets.

    python tests/releases.py FOLDER [CASE]...             writes answers, and never over one
    python tests/releases.py --against FOLDER [CASE]...   compares with those of the same machine

Run the first with one checkout's Python and the second with another's. A CASE may hold `*`.
The second prints each answer's largest change, and exits 1 where one is over 1 mm, or 1e-5 of an
uncertainty, or where a text differs. Other units count by what they are worth in metres.
"""

import argparse
import logging
import lzma
import re
import sys
import tempfile
import traceback
from fnmatch import fnmatch
from functools import cache, partial
from itertools import zip_longest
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
_PER_METRE |= {"latitude_deg": 1e-5, "longitude_deg": 1e-5, "_deg": 1e-3, "_s": 1e-3}
_STATE = ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]


def given(name):
    [path] = STORED.glob(f"*/inputs/{name}.xz")
    return path


@cache
def records(*names):
    return intrack.read_records([given(name) for name in names])


@cache
def shipped(name, release="2"):
    """A copy of that release's shipped model, since later releases ship others."""
    return intrack.load_model(STORED / release / "shipped" / name)


def with_sets(function, model="history", **options):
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


def served(folder, name="few.tle", parameters=(("days", 7.0), ("step", 100_000.0))):
    from mlflow.pyfunc import load_model

    texts = [lzma.decompress(path.read_bytes()).decode() for path in (given(name), WEATHER)]
    model = load_model(str(folder))
    request = pl.DataFrame({"records": texts}).to_pandas()
    return pl.from_pandas(model.predict(request, dict(parameters)))


def served_reentry():
    table = served(STORED / "3" / "mlflow-reentry", "falling.tle", {"days": 30.0})
    return table.with_columns(pl.col("^.*_utc$").str.to_datetime())


def jointly():
    table, matrix = with_sets(intrack.predict_jointly, days=3, step=86400, objects=[3, 21])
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
    "sets": partial(with_sets, intrack.predict, objects=OBJECTS, **WEEK),
    "sets-elements": partial(
        with_sets, intrack.predict, objects=OBJECTS, target="elements", **WEEK
    ),
    "vcm": partial(state_vectors, "vectors.vcm", "vcm"),
    "precise": partial(state_vectors, "precise.oem", "precise"),
    "propagate-sets": partial(propagated, "few.tle", frame="itrf"),
    "propagate-vcm": partial(propagated, "vectors.vcm"),
    "jointly": jointly,
    "screen": partial(with_sets, intrack.screen, days=3, max_error_km=10, objects=OBJECTS),
    "passes": partial(with_sets, intrack.passes, **_PASSES),
    "track": partial(with_sets, intrack.passes, track=True, step=120, carrier_hz=4e8, **_PASSES),
    "locate": located,
}


def third(function, *names, model="history", **options):
    """With one of the third release's shipped models, or with none."""
    chosen = {"model": shipped(model, "3")} if model else {}
    return function(records(*names or ["sets.tle"]), **SETTINGS | chosen | options)


def predicted(*names, **options):
    return third(intrack.predict, *names, **WEEK | options)


def at_times(function, name, requests, **options):
    rows = [(key, f"2025-{time}") for key, times in requests.items() for time in times]
    at = pl.DataFrame(rows, ["object_id", "time_utc"], orient="row")
    return third(function, name, at=at, **options)


def as_read():
    names = "odd.tle", "vectors.vcm", "burns.opm", "plan.oem", "precise.oem"
    last = pl.concat(records(name).tail(7) for name in names)
    return last.select("object_id", "name", "kind", "note", epoch_s="epoch").hstack(
        pl.DataFrame(last["state"].to_numpy() / 1000, _STATE, orient="row")
    )


def as_loaded():
    models = [shipped(name, "3") for name in ("history", "precise", "vcm", "reentry")]
    return pl.DataFrame(
        {
            "kind": model.provenance.kind,
            "last_epoch": model.provenance.last_epoch,
            "objects": len(model.trained_on),
            "commit": model.lineage["commit"],
        }
        for model in models
    )


def prepared(name, objects, **options):
    """Its estimates and its states alone, at times that differ from object to object."""
    ahead = third(intrack.forecast, name, objects=objects, **options)
    assert isinstance(ahead, intrack.PreparedForecast)
    hours = np.array([-20, 0, 1, 31, 165]) * np.timedelta64(3601, "s")
    times = ahead.objects["epoch_utc"].to_numpy()[:, None] + hours
    found = ahead.at(times)
    assert isinstance(found, intrack.Estimates)
    covariances = found.covariances.reshape(-1, 6, 6)
    columns = {f"cov_{i + 1}{j + 1}": covariances[:, i, j] for i in range(6) for j in range(i + 1)}
    columns |= dict(zip(_STATE, found.states.reshape(-1, 6).T, strict=True))
    alone = ahead.states(times).reshape(-1, 6).T
    columns |= {f"alone_{name}": values for name, values in zip(_STATE, alone, strict=True)}
    if found.along_track_km is not None:
        columns["along_track_km"] = found.along_track_km.reshape(-1, 3)
    objects = ahead.objects[np.arange(times.size) // len(hours)]
    return objects.with_columns(status=pl.Series(found.status.ravel().tolist()), **columns)


def third_jointly(name, **options):
    table, matrix = third(intrack.predict_jointly, name, days=3, step=100_000, **options)
    return table.with_columns(joint=matrix.reshape(len(table), -1))


def sampled(name, **options):
    """Each draw as its distance from the forecast, negative if it is behind."""
    table, draws = third(intrack.sample, name, days=3, step=100_000, count=8, seed=1, **options)
    states = table.select(_STATE).to_numpy()
    offsets = (draws - states)[..., :3]
    signs = np.sign(np.sum(offsets * states[:, 3:], axis=-1))
    return table.with_columns(drawn_error_km=(signs * np.linalg.norm(offsets, axis=-1)).T)


def written(suffix, *names, **options):
    """A forecast's file, as it is read again. For element sets, with each fit's residual."""
    with tempfile.TemporaryDirectory() as folder:
        table = third(intrack.predict, *names, out=Path(folder, f"out{suffix}"), **options)
        read = intrack.read_records(folder)
    found = read.select("object_id", "name", epoch_s="epoch").hstack(
        pl.DataFrame(read["state"].to_numpy() / 1000, _STATE, orient="row")
    )
    if suffix == ".oem":
        return found
    # A set's digits are rounded, so a change of a millimetre may move it by ten metres, and its
    # largest residual too.
    found = found.select("object_id", "epoch_s", pl.col(_STATE[:3]).name.prefix("rounded_"))
    return table.join(found, "object_id", maintain_order="left")


def fixed(**options):
    orbits = {"orbits": records("sets.tle"), "model": shipped("history", "3")}
    fix = intrack.locate(given("doppler.csv"), **SETTINGS | orbits | options)
    assert isinstance(fix, intrack.Fix)
    names = "latitude_deg", "longitude_deg", "height_m", "status", "measurements", "rejected"
    row = {name: fix.as_dict()[name] for name in (*names, "skipped", "residual_rms_m_s")}
    row |= {"major_sigma_m": fix.ellipse_95["semi_major_m"], "has_mirror": bool(fix.mirror)}
    return pl.DataFrame(row).with_columns(
        joint=np.reshape(fix.covariance_enu_m2, (1, -1)),
        residual_m_s=fix.residuals["residual_m_s"].to_numpy()[None],
        passes_used=fix.passes["used"].sum(),
    )


def identified(**options):
    heard = pl.read_csv(lzma.decompress(given("doppler.csv").read_bytes())).filter(object_id=3)
    orbits = {"orbits": records("sets.tle"), "model": shipped("history", "3")}
    found = intrack.identify(heard.drop("object_id"), site=SITE, **SETTINGS | orbits | options)
    return found.sort("object_id")  # The unlikely ones tie.


_DRIVE = {"near": (48.0, 11.0, 500.0), "near_sigma_m": 10}


def driven(**options):
    orbits = third(intrack.forecast, "sky.tle")
    return intrack.locate(given("drive.csv"), orbits=orbits, moving=True, **_DRIVE | options)


def navigated():
    motion = intrack.Motion(speed=15, acceleration=0.5, bias_sigma=0.5, stops=False)
    navigator = intrack.Navigator(third(intrack.forecast, "sky.tle"), motion=motion, **_DRIVE)
    heard = pl.read_csv(lzma.decompress(given("drive.csv").read_bytes()))
    return pl.DataFrame(
        navigator.step(time, dict(rows["object_id", "range_rate_m_s"].rows()), sigma_m_s=0.1)
        for (time,), rows in heard.group_by("time_utc", maintain_order=True)
    ).with_columns(pl.col("rejected").list.len())


def risks(**options):
    table = intrack.risk([given("fast.cdm"), given("slow.cdm")], **options)
    return table.with_columns(pl.col("file").map_elements(lambda file: Path(file).name, pl.String))


def fallen(*names, model=STORED / "3" / "shipped" / "reentry", **options):
    return intrack.reentry(records(*names), model=model, space_weather=WEATHER, **options)


def refusals():
    causes = []
    for options in ({"model": "vcm"}, {"model": "reentry"}, {"objects": 99}, {"step": -1}):
        try:
            predicted("few.tle", **options)
        except intrack.InputError as error:
            causes.append(str(error).replace(f"{STORED}/", ""))
    return pl.DataFrame({"cause": causes})


_SETS_AT = {
    "3": ["02-21T01:02:03", "01-20T12:00:00", "01-01T00:00:00", "02-10T00:00:00"],
    "21": ["02-01T06:00:00", "02-25T00:00:00"],
    "33": ["02-05T06:00:00"],
    "99": ["02-05T06:00:00"],
}
_VECTORS_AT = {"1": ["02-05T03:00:00", "02-12T00:00:00"], "2": ["01-31T12:00:00"]}
_ORBIT, _VECTOR = {"model": "precise"}, {"model": "vcm"}
_FEW, _DAY = {"objects": OBJECTS}, {"days": 1.5, "step": 20_000}
_CLOSE = {"days": 0.25, "max_distance_km": 5}
# The third release's own models and functions.
_THIRD = {
    "read": as_read,
    "load": as_loaded,
    "refusals": refusals,
    "model": partial(stored_model, "3/model"),
    "model-elements": partial(stored_model, "3/model", target="elements"),
    "served": partial(served, STORED / "3" / "mlflow"),
    "served-reentry": served_reentry,
    "sets": predicted,
    "sets-elements": partial(predicted, target="elements", **_FEW),
    "sets-start": partial(predicted, start="2025-02-10T05:00:00", **_FEW),
    "sets-at": partial(at_times, intrack.predict, "sets.tle", _SETS_AT),
    "sets-itrf": partial(predicted, frame="itrf", **_DAY, **_FEW),
    "sets-dense": partial(predicted, days=0.25, step=600, objects=21),
    "sets-backward": partial(predicted, days=-3, **_FEW),
    "sets-beyond-a-week": partial(predicted, days=12, step=250_000, **_FEW),
    "sets-hindcast": partial(predicted, "few.tle", weather="observed"),
    "sets-odd": partial(predicted, "odd.tle", step=200_000),
    "sets-falling": partial(predicted, "falling.tle", days=4),
    "vcm": partial(predicted, "vectors.vcm", **_VECTOR),
    "vcm-at": partial(at_times, intrack.predict, "vectors.vcm", _VECTORS_AT, **_VECTOR),
    "vcm-hindcast": partial(predicted, "vectors.vcm", weather="observed", frame="itrf", **_VECTOR),
    "precise": partial(predicted, "precise.oem", **_ORBIT),
    "precise-start": partial(predicted, "precise.oem", start="2025-02-02", **_DAY, **_ORBIT),
    "burns": partial(predicted, "burns.opm", **_DAY, **_VECTOR),
    "burns-backward": partial(predicted, "burns.opm", days=-1, step=20_000, **_VECTOR),
    "plan": partial(predicted, "plan.oem", start="2025-02-19T03:00", **_DAY, **_ORBIT),
    "propagate-burns": partial(propagated, "burns.opm", **_DAY),
    "propagate-plan": partial(propagated, "plan.oem", start="2025-02-19T03:00", **_DAY),
    "propagate-odd": partial(propagated, "odd.tle", step=200_000),
    "propagate-at": partial(at_times, intrack.propagate, "sets.tle", _SETS_AT, model=None),
    "out-tle": partial(written, ".tle", days=3, objects=[3, 21]),
    "out-omm": partial(written, ".omm", "vectors.vcm", days=1, **_VECTOR),
    "out-oem": partial(written, ".oem", days=0.02, objects=21),
    "forecast": partial(prepared, "sets.tle", OBJECTS),
    "forecast-plain": partial(prepared, "few.tle", None, model=None, plain=True, frame="itrf"),
    "forecast-vcm": partial(prepared, "vectors.vcm", 1, **_VECTOR),
    "jointly": partial(third_jointly, "sets.tle", objects=[3, 21]),
    "jointly-vcm": partial(third_jointly, "vectors.vcm", **_VECTOR),
    "sample": partial(sampled, "sets.tle", objects=[3, 21, 33]),
    "sample-vcm": partial(sampled, "vectors.vcm", **_VECTOR),
    "screen": partial(third, intrack.screen, days=3, max_error_km=10, **_FEW),
    "passes": partial(third, intrack.passes, **_PASSES),
    "passes-plain": partial(third, intrack.passes, model=None, plain=True, **_PASSES),
    "track": partial(third, intrack.passes, track=True, step=120, carrier_hz=4e8, **_PASSES),
    "locate": fixed,
    "locate-plain": partial(fixed, model=None, plain=True, height_m=95, drift=True),
    "identify": identified,
    "moving": driven,
    "moving-smoothed": partial(driven, velocity=given("velocity.csv"), smooth=True),
    "navigator": navigated,
    "conjunctions": partial(third, intrack.conjunctions, "crowd.tle", **_CLOSE),
    "conjunctions-histories": partial(third, intrack.conjunctions, days=0.5, max_distance_km=100),
    "conjunctions-plain": partial(
        third, intrack.conjunctions, "crowd.tle", model=None, plain=True, **_CLOSE
    ),
    "risk": risks,
    "reentry": partial(fallen, "falling.tle", site=SITE),
    "reentry-start": partial(fallen, "falling.tle", start="2025-01-05", days=10),
    "reentry-others": partial(fallen, "odd.tle", "vectors.vcm"),
    "reentry-model": partial(fallen, "falling.tle", model=STORED / "3" / "lifetime"),
}
CASES |= {f"3-{name}": case for name, case in _THIRD.items()}


def through_a_table(suffix, read, *names, **options):
    with tempfile.TemporaryDirectory() as folder:
        predicted(*names, out=(path := Path(folder, f"out{suffix}")), **options)
        return read(path)


# Compared between checkouts and never stored, since a release may ship other models.
_INSTALLED = {
    "sets": partial(predicted, model=None),
    "sets-threads": partial(predicted, model=None, workers=2, step=900),
    "sets-parquet": partial(through_a_table, ".parquet", pl.read_parquet, model=None, workers=2),
    "vcm": partial(predicted, "vectors.vcm", model=None),
    "precise": partial(predicted, "precise.oem", model=None),
    "mixed": partial(predicted, "odd.tle", "falling.tle", "burns.opm", "plan.oem", model=None),
    "mixed-sources": partial(predicted, "sets.tle", "vectors.vcm", "precise.oem", model=None),
    "reentry": partial(fallen, "falling.tle", model=None),
}
ALL_CASES = CASES | {f"installed-{name}": case for name, case in _INSTALLED.items()}


def _allowance(name, expected):
    """What a column is measured in, `metres` or a `share`, and how much of it makes one of those."""
    old = expected[name]
    if old.dtype == pl.Datetime:
        is_reentry = re.match("reentry|earliest|latest|view", name)
        return "metres", 1.2e8 if is_reentry else 1000  # microseconds
    if name.startswith("cov_"):
        _, (one, other), *unit = name.split("_")
        variances = (expected["_".join(["cov", axis * 2, *unit])] for axis in (one, other))
        return "share", 2 * np.sqrt(np.prod(list(variances), axis=0))
    if name == "joint":
        size = round(np.sqrt(old.to_numpy().size))
        sigmas = np.sqrt(old.to_numpy().reshape(size, size).diagonal())
        return "share", 2 * np.outer(sigmas, sigmas).reshape(len(old), -1)
    if not (old.dtype.is_float() or old.dtype == pl.Array):
        return "text", None
    if re.search(r"sigma|along_track|_90_|error|days|ballistic", name):
        return "share", np.abs(old.to_numpy())
    if "probability" in name:  # Far out in a tail, it moves many times as much as the sigma does.
        return "share", 10 * old.to_numpy() + 1e-9
    worth = next(worth for unit, worth in _PER_METRE.items() if name.endswith(unit))
    return "metres", worth * (50 if name.startswith(("rounded_", "largest_km")) else 1)


def changes(found, expected):
    """Each expected column's measure and largest change. That of a text is the rows that differ."""
    for name, old in expected.to_dict().items():
        new, (measure, unit) = found[name], _allowance(name, expected)
        if measure == "text":
            yield name, measure, sum(a != b for a, b in zip(new, old, strict=True))
            continue
        if old.dtype == pl.Datetime:
            new, old = new.dt.epoch("us"), old.dt.epoch("us")
        new, old = new.to_numpy(), old.to_numpy()
        with np.errstate(all="ignore"):
            change = np.nan_to_num(np.abs(new - old) / unit, nan=np.inf, posinf=np.inf)
        same = (new == old) | np.isnan(new) & np.isnan(old)
        yield name, measure, np.where(same, 0, change).max()


def _without_lifetimes(table):
    """`predict` quotes them from the installed model of re-entry, which each release trains anew."""
    if "status" not in table.columns:
        return table
    status = pl.col("status").str.replace(r"[:;] near re-entry: [^;]*", "")
    return table.with_columns(status.str.replace("^ok;", "ok:"))


def assert_as_released(found, release, case, rows=True):
    """Every column that the release gave: states to 0.5 m, and uncertainties to 1e-3.

    The networks, the theory and the fast engine work partly in single precision. So processors differ
    by up to 10 cm. A fit to precise positions gets four times the room, since those releases took
    its derivatives by finite differences, which were that far off.
    """
    folder = STORED / release / "answers"
    found, expected = found.filter(rows), pl.read_parquet(folder / f"{case}.parquet").filter(rows)
    assert len(found) == len(expected) > 0
    if "plan" in case:  # The fit now estimates a burn, where those releases began again after it.
        old, new = (
            "a manoeuvre near (.*) cuts the arc short",
            "the fit allows for a manoeuvre near $1",
        )
        expected = expected.with_columns(pl.col("status").str.replace(old, new))
    if "status" in found.columns:  # An age that rounds to the tested one is now given in tenths.
        found = found.with_columns(
            pl.col("status").str.replace_all(r"7\.\d days old", "7 days old")
        )
    if case == "3-sets-odd":  # An interval that goes round the orbit was not remarked on.
        remark = "[:;] it may be anywhere along its orbit"
        assert found["status"].str.contains(remark).sum() == 3
        found = found.with_columns(pl.col("status").str.replace(remark, ""))
        # The resonance of a half-day orbit passed for drag, and set its uncertainty. All else is held.
        is_resonant, sizes = expected["object_id"] == "52", pl.col("^(cov|along_track)_.*$")
        assert abs(found.filter(is_resonant)["along_track_90_km"].max() / 411.9 - 1) < 1e-3
        found = found.with_columns(
            pl.when(is_resonant).then(old).otherwise(old.name).alias(old.name)
            for old in expected.select(sizes)
        )
    if "age_days" in expected.columns and case.endswith("sets-start"):
        # The orbit's size jumped at the model's longest lead, and now changes over an hour.
        is_kept = ~expected["age_days"].is_between(7, 7 + 1 / 24, "none")
        found, expected = found.filter(is_kept), expected.filter(is_kept)
    if "falling" in case:
        found, expected = _without_lifetimes(found), _without_lifetimes(expected)
    for name, measure, change in changes(found, expected):
        limit = {"metres": 0.5, "share": 1e-3, "text": 0}[measure] * (4 if "precise" in case else 1)
        assert change <= limit, f"{name} has moved by {change:.3g} ({measure})"


def _layout(table):
    return [(column.name, column.dtype, column.null_count()) for column in table]


def compare_strictly(found, expected):
    """A line of the largest changes, and whether they are within 1 mm and 1e-5, with no text changed."""
    if len(found) != len(expected):
        return f"has {len(found)} rows, and had {len(expected)}", False
    # New columns may follow the old ones.
    for old, new in zip_longest(_layout(expected), _layout(found)[: expected.width]):
        if old != new:
            return f"the column (name, type, empty cells) was {old}, and is {new}", False
    limits, moved = {"metres": 1e-3, "share": 1e-5, "text": 0}, list(changes(found, expected))
    metres, share = (
        max((change for _, measure, change in moved if measure == wanted), default=0)
        for wanted in ("metres", "share")
    )
    over = [name for name, measure, change in moved if change > limits[measure]]
    line = f"{1000 * metres:10.3g} mm {share:10.3g} of the uncertainty"
    line += f"  MOVED: {', '.join(over[:6])}" * bool(over)
    for name in (name for name, measure, change in moved if measure == "text" and change):
        pairs = zip(expected[name], found[name], strict=True)
        line += next(f"\n    was {old!r}\n    is  {new!r}" for old, new in pairs if old != new)
    return line, not over


def write(folder, cases):
    folder.mkdir(parents=True, exist_ok=True)
    for case in cases:
        answers = ALL_CASES[case]()
        with (folder / f"{case}.parquet").open("xb") as file:  # never over a sample
            answers.write_parquet(file, statistics=False)


def compare(folder, cases):
    """Prints each case's largest changes, and returns the cases that differ."""
    differing = []
    for case in cases:
        expected = pl.read_parquet(folder / f"{case}.parquet")
        try:
            line, is_same = compare_strictly(ALL_CASES[case](), expected)
        except Exception:  # The other cases still count.
            line, is_same = f"FAILED\n{traceback.format_exc(limit=-3)}", False
        print(f"{case:26}{line}", flush=True)  # noqa: T201
        differing += [case] * (not is_same)
    print(f"{len(differing)} of {len(cases)} answers differ", *differing)  # noqa: T201
    return differing


def main(arguments=None):
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--against", action="store_true")
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", default=["*"])
    asked = parser.parse_args(arguments)
    known = CASES if asked.folder.resolve().is_relative_to(STORED.resolve()) else ALL_CASES
    chosen = [case for case in known if any(fnmatch(case, each) for each in asked.cases)]
    if not chosen:
        parser.error("no case has such a name")
    if asked.against:
        return 1 if compare(asked.folder, chosen) else 0
    write(asked.folder, chosen)
    return 0


if __name__ == "__main__":
    logging.getLogger("intrack").setLevel(logging.ERROR)  # The remarks are in the answers.
    sys.exit(main())
