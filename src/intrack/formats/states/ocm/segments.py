"""An OCM's trajectory and covariance blocks, as the segments of an OEM in UTC."""

import re

import numpy as np
import polars as pl

from intrack.environment.reference_systems import frame_named, from_time_system, needs_epoch
from intrack.files.fields import to_floats
from intrack.formats.states.ocm.blocks import Block
from intrack.formats.states.oem.segments import ALIAS, Entry, Segment, earth_metadata
from intrack.orbits.arrays import LOWER, Floats
from intrack.orbits.time import DAY, iso, parse_utc
from intrack.records import NOT_KNOWN

_SIZES = {"CARTP": 3, "CARTPV": 6, "CARTPVA": 9}
_PUBLIC_CATALOGUE = r"^$|SPOC|SATCAT|NORAD|SPACE.?TRACK|SPCS|SDS|USS|DOD|TRACSS|CELESTRAK"


def instants(metadata: Block, texts: list[str]) -> Floats:
    """Times that are dates, or seconds within a century of `EPOCH_TZERO`. NaN for other text."""
    offsets = to_floats(labels := pl.Series([metadata["EPOCH_TZERO"], *texts]))
    dates = np.where(np.isnan(offsets), parse_utc(labels, overrun=True), np.nan)
    dates = from_time_system(dates, metadata["TIME_SYSTEM"])
    return np.where(abs(offsets) < 36525 * DAY, dates[0] + offsets, dates)[1:]


def trajectory(metadata: Block, block: Block) -> Segment:
    """A segment with no covariances yet."""
    ids = metadata["INTERNATIONAL_DESIGNATOR"], metadata["OBJECT_DESIGNATOR"]
    designator, number = ("" if re.fullmatch(NOT_KNOWN, each) else each for each in ids)
    if number and not re.search(_PUBLIC_CATALOGUE, metadata["CATALOG_NAME"]):
        number = designator or f"{metadata['CATALOG_NAME']}-{number}"  # Ours is another object.
    stated, name = designator or "UNKNOWN", metadata.keys.get("OBJECT_NAME", "")
    settings = earth_metadata(block.line, stated, name, block["TRAJ_REF_FRAME"])
    settings["CENTER_NAME"] = block["CENTER_NAME"], block.line
    times = {key: block[key] for key in ("USEABLE_START_TIME", "USEABLE_STOP_TIME")}
    times["REF_FRAME_EPOCH"] = _frame_epoch(block)
    settings |= {key: (_in_utc(metadata, [x])[0], block.line) for key, x in times.items() if x}
    aliases = {stated: number or stated} | dict(ALIAS.findall(metadata.keys.get("COMMENT", "")))
    states = _entries(metadata, block, _SIZES.get(block["TRAJ_TYPE"], 6), list(range(6)))
    return Segment(
        block.line, metadata["CREATION_DATE"], settings, aliases, states, [], _fault(block)
    )


def add_covariances(metadata: Block, block: Block, segments: list[Segment]) -> None:
    """Give each matrix to the segment that spans its time, or else to the last one before it."""
    size, fault, frame = _SIZES.get(block["COV_TYPE"], 6), _fault(block), block["COV_REF_FRAME"]
    square, places = np.divmod(np.arange(size**2), size), np.full((9, 9), size**2)
    orders = {"LTM": np.tril_indices(size), "UTM": np.triu_indices(size)[::-1], "FULL": square}
    orders |= {"LTMWCC": square, "UTMWCC": square[::-1]}  # Correlations fill the other triangle.
    if (order := orders.get(block["COV_ORDERING"])) is None:
        order, fault = square, f"COV_ORDERING must be one of {', '.join(orders)}"
    places[order] = np.arange(count := len(order[0]))
    entries = _entries(metadata, block, count, places[LOWER].tolist())
    frozen = _in_utc(metadata, [_frame_epoch(block)])[0].removesuffix("?")
    spans = [(each.states[0].epoch, each.states[-1].epoch) for each in segments]
    for entry in entries:
        # Where two segments meet, the one that began with this block has the better claim.
        time, begin = entry.epoch, entries[0].epoch
        claims = [(a <= time <= b, a == begin, a * (a <= time)) for a, b in spans]
        owner = segments[claims.index(max(claims))]
        entry.frame, entry.fault = frame, fault or entry.fault
        is_of_date = frame_named(frame) in ("TOD", "MOD", "TEME", "CIRS")
        if is_of_date and frozen != owner.metadata.get("REF_FRAME_EPOCH", ("",))[0]:
            entry.fault = "COV_FRAME_EPOCH is not the trajectory's TRAJ_FRAME_EPOCH"
        owner.covariances.append(entry)


def _in_utc(metadata: Block, texts: list[str]) -> list[str]:
    """As dates. What is no time gains a question mark, so that no later reader takes it for one."""
    times = instants(metadata, texts)
    dates = iter(iso(times[np.isfinite(times)]))
    return [next(dates) if np.isfinite(t) else f"{x}?" for t, x in zip(times, texts, strict=True)]


def _frame_epoch(block: Block) -> str:
    """The time at which the block's axes are frozen, if they are. By default it is `EPOCH_TZERO`."""
    return block[f"{block.kind}_FRAME_EPOCH"] or "0" * needs_epoch(block[f"{block.kind}_REF_FRAME"])


def _fault(block: Block) -> str:
    """Why the block's elements or units cannot be used, or else nothing."""
    if block[key := f"{block.kind}_TYPE"] not in _SIZES:
        return f"{key} is {block[key][:20]}, but only {', '.join(_SIZES)} are read"
    units = re.sub(r"KM[*^2]*(/S[*^2-4]*)?|[\s,\[\]]", "", block[key := f"{block.kind}_UNITS"])
    return f"{key} is {block[key][:60]}, but the standard has km and s" if units else ""


def _entries(metadata: Block, block: Block, count: int, places: list[int]) -> list[Entry]:
    """Of each line's `count` values, those at the `places`. A place past the last gives 0."""
    entries, epochs = [], _in_utc(metadata, [words[0] for _, words in block.rows])
    for (line, (_, *words)), epoch in zip(block.rows, epochs, strict=True):
        fault = f"expected {count} values, but found {len(words)}" * (len(words) != count)
        values = [words[place] if place < len(words) else "0" for place in places]
        entries.append(Entry(line, epoch, values, fault=fault))
    return entries
