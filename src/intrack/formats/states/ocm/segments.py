"""An OCM's trajectory and covariance blocks, as the segments of an OEM: in UTC, km and km/s."""

import re
from contextlib import suppress

import numpy as np
import polars as pl

from intrack.environment import reference_systems
from intrack.files.documents import Document
from intrack.files.fields import to_floats
from intrack.formats.states.ocm.blocks import Block
from intrack.formats.states.oem.segments import ALIAS, Entry, Segment, earth_metadata
from intrack.orbits.arrays import LOWER, Floats
from intrack.orbits.time import DAY, iso, parse_utc
from intrack.records import NOT_KNOWN

_SIZES = {"CARTP": 3, "CARTPV": 6, "CARTPVA": 9}
_FARTHEST_OFFSET = 36525 * DAY
_PUBLIC_CATALOGUE = r"^$|SPOC|SATCAT|NORAD|SPACE.?TRACK|SPCS|SDS|USS|DOD|TRACSS|CELESTRAK"


def instants(metadata: Block, texts: list[str]) -> Floats:
    """Times that are dates, or seconds after `EPOCH_TZERO`. NaN for other text."""
    labels = pl.Series([metadata.text("EPOCH_TZERO"), *texts], dtype=pl.String)
    offsets, dates = to_floats(labels), parse_utc(labels, overrun=True)
    dates[~np.isnan(offsets)] = np.nan
    dates = reference_systems.from_time_system(dates, metadata.text("TIME_SYSTEM"))
    return np.where(abs(offsets) < _FARTHEST_OFFSET, dates[0] + offsets, dates)[1:]


def in_utc(metadata: Block, texts: list[str]) -> list[str]:
    """As dates. What is no time stays text that no reader takes for one."""
    times = instants(metadata, texts)
    dates = iter(iso(times[np.isfinite(times)]))
    return [next(dates) if np.isfinite(t) else f"{x}?" for t, x in zip(times, texts, strict=True)]


def trajectory(document: Document, metadata: Block, block: Block) -> Segment:
    """A segment with no covariances yet. Elements or units that we lack raise `InputError`."""
    size, factors, fault = _layout(block)
    if fault:
        raise document.error(block.line, fault)
    designator, number = (metadata.text(f"{k}_DESIGNATOR") for k in ("INTERNATIONAL", "OBJECT"))
    designator, number = ("" if re.fullmatch(NOT_KNOWN, x) else x for x in (designator, number))
    if number and not re.search(_PUBLIC_CATALOGUE, catalogue := metadata.text("CATALOG_NAME")):
        number = designator or f"{catalogue}-{number}"  # In ours, that number is another object.
    stated, frame = designator or number or "UNKNOWN", block.text("TRAJ_REF_FRAME")
    name = metadata.keys["OBJECT_NAME"].text if "OBJECT_NAME" in metadata.keys else ""
    settings = earth_metadata(block.line, stated, name, frame)
    settings["CENTER_NAME"] = block.text("CENTER_NAME"), block.line
    times = {key: block.text(key) for key in ("USEABLE_START_TIME", "USEABLE_STOP_TIME")}
    for key, text in (times | {"REF_FRAME_EPOCH": _frame_epoch(block)}).items():
        if text:
            settings[key] = in_utc(metadata, [text])[0], block.line
    aliases = {stated: number or stated}
    aliases |= {stated: own for text in metadata.comments for _, own in ALIAS.findall(text)}
    segment = Segment(block.line, metadata.text("CREATION_DATE"), settings, aliases)
    segment.states = _entries(metadata, block, size, list(range(6)), factors)
    return segment


def add_covariances(
    metadata: Block, block: Block, segments: dict[int, Segment], blocks: list[Block]
) -> None:
    """Give each matrix to the trajectory that spans its time, or else to the nearest.

    Where two meet, it goes to the one that has more of its block. `segments` has the usable ones
    among the trajectories' `blocks`, by line.
    """
    size, factors, fault = _layout(block)
    ordering, places = block.text("COV_ORDERING"), np.zeros((size, size), int)
    triangles = {"LTM": np.tril_indices(size), "UTM": np.triu_indices(size)[::-1]}
    squares = dict.fromkeys(["FULL", "LTMWCC"], np.divmod(np.arange(size**2), size))
    # The forms WCC are square, with correlations in the other triangle.
    orders = triangles | squares | {"UTMWCC": squares["FULL"][::-1]}
    if ordering not in orders:
        fault = f"COV_ORDERING is {ordering[:20]}, but it must be one of {', '.join(orders)}"
    count = len((order := orders.get(ordering, orders["LTM"]))[0])
    places[order] = np.arange(count)
    places = np.pad(places, (0, 3), constant_values=count)[LOWER]
    entries = _entries(metadata, block, count, places.tolist(), np.outer(factors, factors)[LOWER])

    times = instants(metadata, [words[0] for _, words in block.rows])
    spans = [instants(metadata, [words[0] for _, words in each.rows]) for each in blocks]
    firsts, lasts = np.array([(np.fmin.reduce(span), np.fmax.reduce(span)) for span in spans]).T
    gaps = np.nan_to_num(np.maximum(firsts - times[:, None], times[:, None] - lasts), nan=np.inf)
    owners = (gaps.clip(0) - 1e-9 * (gaps <= 0).sum(axis=0)).argmin(axis=1)
    frame = block.text("COV_REF_FRAME")
    is_of_date = reference_systems.frame_named(frame) in ("TOD", "MOD", "TEME", "CIRS")
    for entry, owner in zip(entries, (blocks[place] for place in owners), strict=True):
        entry.frame, entry.fault = frame, fault or entry.fault
        if is_of_date and _frame_epoch(block) != _frame_epoch(owner):
            entry.fault = "COV_FRAME_EPOCH is not the trajectory's TRAJ_FRAME_EPOCH"
        if owner.line in segments:
            segments[owner.line].covariances.append(entry)


def _frame_epoch(block: Block) -> str:
    """The time at which the block's axes are frozen, if they are. By default it is `EPOCH_TZERO`."""
    is_needed = reference_systems.needs_epoch(block.text(f"{block.kind}_REF_FRAME"))
    return block.text(f"{block.kind}_FRAME_EPOCH") or "0" * is_needed


def _layout(block: Block) -> tuple[int, Floats, str]:
    """How many elements a state has, what takes the first six to km and km/s, and any fault."""
    kind, units = block.text(key := f"{block.kind}_TYPE"), block.units()
    if not (size := _SIZES.get(kind)):
        return 6, np.ones(6), f"{key} is {kind[:20]}, but only {', '.join(_SIZES)} are read"
    if all(re.fullmatch(r"km2?(/s[2-4]?)?", unit) for unit in units):
        return size, np.ones(6), ""
    expected = ["m" + per for per in ("", "/s", "/s2") for _ in range(3)][:size]
    if [unit.removeprefix("k") for unit in units] != expected:
        return size, np.ones(6), f"{block.kind}_UNITS must list {size} units, in km or m and s"
    return size, np.array([1 if unit[0] == "k" else 1e-3 for unit in (units * 2)[:6]]), ""


def _entries(
    metadata: Block, block: Block, count: int, places: list[int], factors: Floats
) -> list[Entry]:
    """Of each line's `count` values, those at the `places`, scaled. A place past the last gives 0."""
    entries, epochs = [], in_utc(metadata, [words[0] for _, words in block.rows])
    for (line, (_, *words)), epoch in zip(block.rows, epochs, strict=True):
        fault = f"expected {count} values, but found {len(words)}" * (len(words) != count)
        values = [words[place] if place < len(words) else "0" for place in places]
        for place in np.flatnonzero(factors != 1):
            with suppress(ValueError):  # The segment's reader names what is no number.
                values[place] = str(float(values[place].upper().replace("D", "E")) * factors[place])
        entries.append(Entry(line, epoch, values, fault=fault))
    return entries
