"""Telling apart the objects that share a placeholder id, by their labels and their orbits."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.orbits import earth, sampled
from intrack.orbits.arrays import Floats, Ints, States, norm
from intrack.orbits.elements import Conic, equinoctial_from_states, mean_motion_at, wrapped
from intrack.orbits.frames import rsw_from_eme2000, turned_about_z
from intrack.orbits.secular import oblateness_rate
from intrack.orbits.time import DAY
from intrack.records import NOT_KNOWN, column, is_placeholder

log = logging.getLogger(__name__)
_SAMPLES = 50  # states of an ephemeris
_SHOWN, _PAIRS_AT_ONCE = 8, 50_000
_LABELLED = 15  # times the slack, where the labels agree


@dataclass(frozen=True)
class _Track:
    """Rows that are surely of one object: an ephemeris, or a single record."""

    rows: Ints
    name: str
    designator: str
    source: str
    span: tuple[float, float]
    times: Floats  # of the sampled states, if any has a velocity
    states: States
    speed_errors: Floats


@dataclass
class _Object:
    tracks: list[_Track]
    name: str
    designator: str


def told_apart(records: pl.DataFrame) -> pl.DataFrame:
    """Objects that share a placeholder get ids such as 99999-NEWSAT. Every other id stays."""
    counts = records["object_id"].value_counts()
    shared = [key for key, count in counts.iter_rows() if count > 1 and is_placeholder(key)]
    if not (shared := _in_doubt(records, shared) if shared else []):
        return records
    candidates = records.with_row_index("row").filter(pl.col("object_id").is_in(shared))
    ids = records["object_id"].clone()
    for (key,), own in sorted(candidates.partition_by("object_id", as_dict=True).items()):
        objects = _objects(list(_tracks(own)))
        if len(objects) == 1:
            continue
        names = [f"{key}-{label}" for label in _labels(objects)]
        for found, name in zip(objects, names, strict=True):
            ids.scatter(np.sort(np.concatenate([track.rows for track in found.tracks])), name)
        shown = ", ".join(names[:_SHOWN]) + (", ..." if len(names) > _SHOWN else "")
        log.warning("%d objects share the id %s, and are called %s", len(names), key, shown)
    return records.with_columns(ids)


def _in_doubt(records: pl.DataFrame, ids: list[str]) -> list[str]:
    """All but those whose records have one label, and each follow on from the one before."""
    keys = records.select("object_id", "epoch").with_row_index()
    own = keys.filter(pl.col("object_id").is_in(ids)).sort("object_id", "epoch")["index"]
    doubted = set()
    for first in range(0, len(own) - 1, _PAIRS_AT_ONCE):
        some = records[own.slice(first, _PAIRS_AT_ONCE + 1)]
        before, after, states = some[:-1], some[1:], column(some, "state")
        gaps = np.diff(column(some, "epoch"))
        slack = np.where(after["designator"] != "", _LABELLED, 1)
        with np.errstate(all="ignore"):
            follows = (gaps > 0) & (_misfits(states[:-1], states[1:], gaps, slack) <= 1)
        alike = (before["name"] == after["name"]) & (before["designator"] == after["designator"])
        are_single = (before["kind"] != "precise") & (after["kind"] != "precise")
        sure = alike & are_single & pl.Series(follows)
        same_id = before["object_id"] == after["object_id"]
        doubted |= set(after["object_id"].filter(same_id & ~sure))
    return sorted(doubted)


def _tracks(records: pl.DataFrame) -> Iterator[_Track]:
    single = pl.when(pl.col("kind") != "precise").then("row")
    records = records.sort("epoch").with_columns(single=single)
    for part in records.partition_by("source", "name", "designator", "single"):
        times, first = np.unique(column(part, "epoch"), return_index=True)
        states = column(part, "state")[first]
        chosen = np.unique(np.linspace(0, len(times) - 1, _SAMPLES).astype(np.int64))
        samples, errors = states[chosen], np.zeros(len(chosen))
        if (bare := np.isnan(samples).any(axis=1)).any():
            at = times[chosen[bare]]
            samples[bare, 3:], errors[bare] = sampled.velocities(times, states[:, :3], at)
        with np.errstate(all="ignore"):
            sound = (errors < max(3 * errors.min(), 1)) & (Conic.of(samples).eccentricity < 1)
        # CelesTrak adds a set's segment or source to the name, in brackets.
        name = re.sub(r"[\s_]+", " ", re.sub(r"\[.*\]", "", part["name"][0])).strip().upper()
        nameless = re.fullmatch(NOT_KNOWN, name) or name == part["object_id"][0]
        yield _Track(
            column(part, "row").astype(np.int64),
            "" if nameless else name,
            part["designator"][0],
            part["source"][0],
            (times[0], times[-1]),
            times[chosen[sound]],
            samples[sound],
            errors[sound],
        )


def _objects(tracks: list[_Track]) -> list[_Object]:
    """In order of time, each track joins the object that it fits best, or else begins one."""
    tracks.sort(key=lambda track: (track.span, track.name, track.designator, track.source))
    last_seen = {(track.name, track.designator): track.span[1] for track in tracks}
    objects: list[_Object] = []
    for track in tracks:
        misfits = [_misfit(found, track, last_seen) for found in objects]
        if min(misfits, default=np.inf) > 1:
            objects.append(_Object([track], track.name, track.designator))
            continue
        found = objects[int(np.argmin(misfits))]
        found.tracks.append(track)
        found.name = track.name or found.name
        found.designator = track.designator or found.designator
    return objects


def _misfit(found: _Object, track: _Track, last_seen: dict[tuple[str, str], float]) -> float:
    """At most 1 if the track may be this object's."""
    last = found.tracks[-1]
    pairs = [(found.name, track.name), (found.designator, track.designator)]
    agreements = [ours == theirs for ours, theirs in pairs if ours and theirs]
    if agreements and all(agreements):
        return _orbit_misfit(last, track, slack=_LABELLED)
    if agreements:
        # One label may change, but then the old one has gone out of use.
        retired = last_seen[last.name, last.designator] <= track.span[0] != last.span[0]
        if not retired or agreements == [False, False]:
            return np.inf
        return _orbit_misfit(last, track, slack=1, unknown=np.inf)
    if last.source == track.source and last.span == track.span:
        return 0 if np.array_equal(last.states, track.states) else np.inf
    return _orbit_misfit(last, track, slack=1)


def _orbit_misfit(before: _Track, after: _Track, slack: float, unknown: float = 1) -> float:
    """How far two orbits differ in plane, size and phase, over what drag and burns could explain."""
    if not (len(before.times) and len(after.times)):
        return unknown
    gaps = after.times - before.times[:, None]
    one, two = np.unravel_index(np.abs(gaps).argmin(), gaps.shape)
    speed_tolerance = before.speed_errors[one] + after.speed_errors[two]
    nearest = before.states[[one]], after.states[[two]]
    return float(_misfits(*nearest, gaps[[one], two], slack, speed_tolerance)[0])


def _misfits(
    before: States, after: States, gap: Floats, slack: Floats | float, speed_error: float = 0
) -> Floats:
    days, speed_tolerance = np.abs(gap) / DAY, speed_error / norm(before[:, 3:])
    axis, node_rate, rate = np.stack([_secular_motion(before), _secular_motion(after)], axis=1)

    # The first state's plane is turned as far as the Earth's bulge turns it by the second.
    turned = turned_about_z(before, node_rate.mean(axis=0) * gap)
    node_spread = np.abs(np.ptp(node_rate, axis=0) * gap) / 2
    plane = 0.008 * np.sqrt(slack) + 2e-4 * days + node_spread + speed_tolerance
    size = slack * 0.004 * (1 + days) + 2 * speed_tolerance
    gained = equinoctial_from_states(after)[:, 2] - equinoctial_from_states(turned)[:, 2]
    lead = wrapped(gained - rate.mean(axis=0) * gap)
    phase = 0.01 * slack * (1 + days) ** 2
    phase += np.abs(gap) * (np.ptp(rate, axis=0) / 2 + 3 * speed_tolerance * rate.mean(axis=0))
    tilt = norm(rsw_from_eme2000(after)[:, 2] - rsw_from_eme2000(turned)[:, 2])
    growth = np.abs(np.log(axis[1] / axis[0]))
    return np.max([tilt / plane, growth / size, np.abs(lead) / phase], axis=0)


def _secular_motion(states: States) -> tuple[Floats, Floats, Floats]:
    """Mean semi-major axis, and the rates of the node and the argument of latitude, under J2."""
    conic = Conic.of(states)
    osculating, cosine = conic.semi_major_axis, conic.cos_inclination
    eta, bulge = np.sqrt(1 - conic.eccentricity**2), earth.J2 * earth.RADIUS**2
    here = (osculating / conic.radius) ** 3 * (1 - 3 * (states[:, 2] / conic.radius) ** 2)
    axis = osculating - bulge / osculating * (here - (1.5 * cosine**2 - 0.5) / eta**3)
    motion = mean_motion_at(np.abs(axis))
    drift = oblateness_rate(motion, axis, conic.eccentricity)
    latitude_rate = motion + drift * (eta * (3 * cosine**2 - 1) + 5 * cosine**2 - 1)
    return axis, -2 * drift * cosine, latitude_rate


def _labels(objects: list[_Object]) -> list[str]:
    """Names, else designators, else numbers in order of first epoch."""
    labels = [re.sub(r"[^\w]+", "-", o.name).strip("-") or o.designator for o in objects]
    counts = Counter(labels)
    return [
        label if label and counts[label] == 1 else f"{label}-{place}".lstrip("-")
        for place, label in enumerate(labels, start=1)
    ]
