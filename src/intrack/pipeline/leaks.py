"""The check that no feature sees the future: some are built again without it, and must not change.

Training describes thousands of starts from one table of records, which runs past most of them. Here
the records of all objects, the weather and the drivers end at the issue time of one start.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from intrack.dataset.errors import IS_FORWARD
from intrack.dataset.views import VIEW_COLUMNS, views_of_starts
from intrack.exceptions import InputError
from intrack.features import FeatureGroup, is_sequence, sequence_of
from intrack.files.versioned import Dataset
from intrack.history.at_issue import AT_ISSUE
from intrack.history.fleet import FleetSensor, fleet_readings
from intrack.history.other_objects import AT_ISSUE_NEEDS, OtherObjects
from intrack.history.starts import Context
from intrack.orbits.arrays import Floats
from intrack.orbits.time import iso_of
from intrack.pipeline.error_tables import START, stored_features
from intrack.pipeline.part_features import describe, read_part
from intrack.records import IS_SUPPLEMENTAL, SET_KINDS, column

# Issue times at which everything is cut: at random, and for the extremes of our features and a user's.
_AT_RANDOM, _AT_EXTREMES, _AT_USERS_EXTREMES = 2, 2, 30
_STARTS_PER_CUT = 40  # the last before each cut
_ROUNDING = 1e-6  # of a value, or of its feature's usual size: a few steps of single precision
_ADVICE = (
    "A feature may use only what is dated before its issue time, must not depend on the other arcs or "
    "on chance, and must declare what it `needs` of other objects."
)


def check_features(
    groups: dict[str, FeatureGroup],
    context: Context,
    records: Dataset,
    errors: Dataset,
    features: Dataset,
    seed: int,
) -> None:
    """Raise `InputError`, with the feature's name, if a stored value rests on anything later."""
    random, paths = np.random.default_rng(seed), features.paths("starts")
    sizes = np.array(
        [pl.scan_parquet(p, glob=False).select(pl.len()).collect().item() for p in paths]
    )
    place = int(random.choice(len(paths), p=sizes / sizes.sum()))
    check = partial(_check_rows, context, records, errors, features, random)
    # A leak that is rarely at work, such as the flag of a coming burn, shows in its extreme values.
    # The groups that were listed last come first, as the least tried.
    sequences = features.summary["sequences"]
    names = [name for name in _names(groups, features)[::-1] if name not in sequences]
    outside = {k: g for k, g in groups.items() if not g.__module__.startswith("intrack.")}
    users = [name for name in names if name.partition("/")[0] in outside]
    found: dict[int, set[int]] = {}
    for name in users[:_AT_USERS_EXTREMES]:
        part, row = _most_extreme(features, name, range(len(paths)))
        found.setdefault(part, set()).add(row)
    for part, rows in found.items():
        check(outside, part, rows)
    ours = [name for name in names if name not in users][:_AT_EXTREMES]
    extremes = {_most_extreme(features, name, [place])[1] for name in ours}
    count = stored_features(features, place, []).select(pl.len()).collect().item()
    check(groups, place, {*random.integers(count, size=_AT_RANDOM).tolist(), *extremes})


def _names(groups: dict[str, FeatureGroup], features: Dataset) -> list[str]:
    return [f"{key}/{name}" for key in groups for name in features.summary["groups"][key]]


def _most_extreme(features: Dataset, name: str, places: Sequence[int]) -> tuple[int, int]:
    """The part, and the row in it, whose value is farthest from the median."""
    values = pl.concat(
        stored_features(features, place, [name]).select(name, part=place).with_row_index("row")
        for place in places
    ).collect()
    feature = values[name].cast(pl.Float64).fill_nan(None)
    part, row = values["part", "row"].row((feature - feature.median()).abs().arg_max() or 0)
    return part, row


def _check_rows(
    context: Context,
    records: Dataset,
    errors: Dataset,
    features: Dataset,
    random: np.random.Generator,
    groups: dict[str, FeatureGroup],
    place: int,
    rows: set[int],
) -> None:
    """Cut everything at the issue time of each of those rows of one part."""
    names, paths = _names(groups, features), features.paths("starts")
    stored = stored_features(features, place, names).collect().with_row_index("row")
    own, own_errors = read_part(
        records.folder, errors.folder, paths[place].stem.removeprefix("starts-")
    )
    kinds = own.select("object_id", start_epoch="epoch", supplemental=IS_SUPPLEMENTAL)
    starts = pl.read_parquet(paths[place], columns=[*START, *VIEW_COLUMNS], glob=False).join(
        kinds, on=START
    )
    starts = starts.with_columns(issue=pl.coalesce("issue", "start_epoch")).sort("issue", *START)
    for row in sorted(rows):
        [last] = starts.join(stored[row][START], on=START).to_dicts()
        chosen = starts.filter(pl.col("issue") <= last["issue"], supplemental=last["supplemental"])
        chosen = pl.concat(
            [chosen.tail(_STARTS_PER_CUT), pl.DataFrame([last], chosen.schema)]
        ).unique()
        # Even the times of a start's other targets are from its future.
        is_kept = pl.Series(random.random(len(stored)) < 0.5).scatter(row, True)
        expected = stored.filter(is_kept).join(chosen[START], on=START, maintain_order="left")
        reverse = own_errors.filter(~IS_FORWARD).join(chosen, on=START, how="semi")
        asked = pl.concat([own_errors.filter(IS_FORWARD)[expected["row"]], reverse])
        past = own.filter(pl.col("epoch") <= last["issue"])
        known = _known_at(last["issue"], chosen, groups, context, records)
        _compare(expected, _rebuilt(past, asked, groups, known), names)


def _known_at(
    time: float,
    starts: pl.DataFrame,
    groups: dict[str, FeatureGroup],
    context: Context,
    records: Dataset,
) -> tuple[Context, pl.DataFrame, pl.DataFrame]:
    """The context, the neighbours and the views of those starts, from nothing dated after `time`."""
    whole, keys = (
        context.environment,
        starts.select("object_id", *VIEW_COLUMNS, epoch="start_epoch"),
    )
    drivers = {name: series.until(time) for name, series in whole.drivers.items()}
    context = replace(
        context, environment=replace(whole, weather=whole.weather.until(time), drivers=drivers)
    )
    views = keys.join(AT_ISSUE.to_frame().drop("issue"), on=["object_id", "epoch"], how="left")
    needs = {getattr(group, "needs", "") for group in groups.values()} - {""}
    if not needs or records.summary["kind"] not in SET_KINDS:
        return context, context.neighbours, views
    columns = "object_id", "epoch", "elements", "ballistic", "designator", "kind", "note"
    past = records.scan("records").select(columns).filter(pl.col("epoch") <= time).collect()
    others = OtherObjects(past, needs, starts["supplemental"][0])
    rows = past["object_id", "epoch"].with_row_index().join(keys, on=["object_id", "epoch"])
    if "fleet" in needs:
        context = replace(context, fleet=FleetSensor.from_readings(fleet_readings(past)))
    if needs & AT_ISSUE_NEEDS:
        views = views_of_starts(others.catalogue(keys), keys)
    return context, others.neighbours(column(rows, "index").astype(np.int64)), views


def _rebuilt(
    records: pl.DataFrame,
    errors: pl.DataFrame,
    groups: dict[str, FeatureGroup],
    known: tuple[Context, pl.DataFrame, pl.DataFrame],
) -> pl.DataFrame:
    try:
        return describe(records, errors, groups, *known)
    except Exception as error:  # It worked with the future at hand, so any failure is a finding.
        for name in groups if len(groups) > 1 else ():
            _rebuilt(records, errors, {name: groups[name]}, known)
        raise InputError(
            f"the feature group {', '.join(groups)} sees the future: without it, it fails with "
            f"{type(error).__name__}: {error}. {_ADVICE}"
        ) from error


def _compare(expected: pl.DataFrame, found: pl.DataFrame, names: list[str]) -> None:
    for name in names:
        before = _values(expected[name])
        after = _values(found[name]) if name in found else np.full(before.shape, np.nan)
        sizes = np.abs(before[np.isfinite(before)])
        least = _ROUNDING * np.median(sizes) if len(sizes) else 0
        differs = ~np.isclose(before, after, _ROUNDING, least, equal_nan=True)
        if differs.any():
            cell = tuple(np.argwhere(differs)[0])
            (group, _, feature), row = name.partition("/"), expected.row(cell[0], named=True)
            raise InputError(
                f"the feature {feature} of the group {group} sees the future. For object "
                f"{row['object_id']} at {iso_of(row['start_epoch'])[:19]} it is {before[cell]:.8g}, but "
                f"{after[cell]:.8g} once later records, weather and drivers are removed. {_ADVICE}"
            )


def _values(feature: pl.Series) -> Floats:
    return np.take(*sequence_of(feature), axis=0) if is_sequence(feature) else feature.to_numpy()
