"""What one download says of each object: the others in its shell, from its launch, and at its height.

Only each object's latest element set counts, so no history is needed.
"""

import numpy as np
import polars as pl

from intrack.orbits import earth
from intrack.orbits.arrays import Floats, Ints, medians, spans
from intrack.orbits.mean_elements import INCLINATION, mean_semi_major_axis, sgp4_decay
from intrack.orbits.time import DAY
from intrack.records import column

# Who counts as a companion: what they must share, and how many metres they may be above or below.
CIRCLES = {
    "slot": ("inclination", 300.0),
    "shell": ("inclination", 1500.0),
    "band": ("inclination", 15e3),
    "launch": ("launch", 1e6),
    "height": (None, 15e3),
}
# Of each circle. Heights are metres above the object's own, and decays are SGP4's, in m/day.
MEASURES = ("count", "height", "height_spread", "decay", "decay_spread")
COMPANION_COLUMNS = [f"{circle}_{name}" for circle in CIRCLES for name in MEASURES]
_FRESH = 3 * DAY
_CELL = np.radians(0.04)  # of inclination. The cells on either side count too.
_LAUNCHES = 10**8  # more than any launch's number, such as 2026123
_SAMPLES = 15  # A crowd is measured by so many, evenly spread in height.
_SETS_AT_ONCE = 1_000_000


def latest_sets(sets: pl.DataFrame) -> pl.DataFrame:
    """Of sorted element sets, what `companions_of` needs. Each is its object's latest `until` a time."""
    elements, epoch = column(sets, "elements"), pl.col("epoch")
    axis, cosine = mean_semi_major_axis(elements), np.cos(elements[:, INCLINATION])
    launch = pl.col("designator").str.head(8).str.replace("-", "").cast(pl.Int64, strict=False)
    return sets.select(
        "object_id",
        "epoch",
        until=pl.min_horizontal(epoch + _FRESH, epoch.shift(-1).over("object_id")),
        # A shell keeps one pace, so this is the axis at which a round Earth would give the set's.
        axis=axis - earth.J2 * earth.RADIUS**2 / axis * (4 * cosine**2 - 1),
        decay=np.nan_to_num(sgp4_decay(elements)),
        inclination=(elements[:, INCLINATION] / _CELL).astype(np.int64) + 1,
        launch=launch.fill_null(-1),
    )


def companions_of(others: pl.DataFrame, starts: pl.DataFrame) -> pl.DataFrame:
    """Row for row beside `starts`, which are `latest_sets` too, each with the time that it has `seen`."""
    times = starts["seen"].unique().sort().to_numpy()
    first, end = (np.searchsorted(times, column(others, name)) for name in ("epoch", "until"))
    arriving, leaving = (np.bincount(each, minlength=len(times) + 1) for each in (first, end))
    alive = np.cumsum(arriving - leaving)
    chunk_of = np.cumsum(alive[:-1]) // _SETS_AT_ONCE
    moment = np.searchsorted(times, column(starts, "seen"))
    found = {name: np.full(len(starts), np.nan) for name in COMPANION_COLUMNS}
    for chunk in np.unique(chunk_of):
        low, high = np.searchsorted(chunk_of, [chunk, chunk + 1])
        rows, moments = spans(np.clip(first, low, high), np.clip(end, low, high))
        own = np.flatnonzero((moment >= low) & (moment < high))
        if len(rows):
            for name, values in _measure(others[rows], moments, starts[own], moment[own]).items():
                found[name][own] = values
    return pl.DataFrame(found)


def _measure(
    others: pl.DataFrame, moments: Ints, starts: pl.DataFrame, own_moments: Ints
) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    ids = pl.concat([others["object_id"], starts["object_id"]]).rank("dense").to_numpy()
    axes, decays, own_axes = column(others, "axis"), column(others, "decay"), column(starts, "axis")
    for shared in dict.fromkeys(shared for shared, _ in CIRCLES.values()):
        apart = np.array([-1, 0, 1] if shared == "inclination" else [0])
        # Complex numbers sort by both parts in turn.
        keys = ((_family(others, moments, shared) + 1j * axes)[:, None] + apart).ravel()
        order = np.argsort(keys, kind="stable")
        keys, rows = keys[order], order // len(apart)
        own = _family(starts, own_moments, shared) + 1j * own_axes
        for circle, (of, reach) in CIRCLES.items():
            if of != shared:
                continue
            low, high = (np.searchsorted(keys, own + side * reach) for side in (-1j, 1j))
            size = high - low
            if of == "launch":
                size[column(starts, "launch") < 0] = 0
            places = np.arange(_SAMPLES)
            stride = np.maximum(size / _SAMPLES, 1)[:, None]
            picked = low[:, None] + ((places + 0.5) * stride).astype(np.int64)
            members = rows[np.minimum(picked, len(rows) - 1)]
            counts = (places < size[:, None]) & (ids[members] != ids[len(others) :, None])
            heights = np.where(counts, axes[members] - own_axes[:, None], np.nan)
            count = np.where(size > _SAMPLES, size, counts.sum(axis=1))
            values = (
                np.where(count > 0, count, np.nan),
                *_centre(heights),
                *_centre(np.where(counts, decays[members], np.nan)),
            )
            found |= {f"{circle}_{name}": each for name, each in zip(MEASURES, values, strict=True)}
    return found


def _family(sets: pl.DataFrame, moments: Ints, shared: str | None) -> Ints:
    """One number for each moment and each value of the `shared` column."""
    return moments * _LAUNCHES + (column(sets, shared) if shared else 0)


def _centre(values: Floats) -> tuple[Floats, Floats]:
    """Each row's median and its median deviation, over what is not NaN."""
    middle = medians(values)
    return middle, medians(np.abs(values - middle[:, None]))
