"""An OEM's covariance blocks, each given to one of its states."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.environment import reference_systems
from intrack.exceptions import Problem
from intrack.files.documents import Document
from intrack.formats.states.oem.segments import Entry, parse_entries
from intrack.orbits.arrays import (
    Covariances,
    Floats,
    States,
    diagonal,
    outer,
    pack,
    transform,
    unpack,
)
from intrack.orbits.elements import (
    Conic,
    equinoctial_from_states,
    equinoctial_jacobian,
    states_from_equinoctial,
)
from intrack.orbits.local_frames import eme2000_from_local, is_local_frame
from intrack.records import RECORDS, column

_ROUNDING = 1e-3  # the most by which printed digits take a correlation's eigenvalue below zero
_UNUSED = "the OEM's covariance block was not used"


@dataclass(frozen=True)
class Blocks:
    """A segment's usable blocks in EME2000, each with the state at its time, and the other ones."""

    times: Floats
    states: States
    covariances: Covariances
    problems: list[Problem]
    unused: list[tuple[float, str]]  # time and cause


def read_blocks(
    document: Document,
    entries: list[Entry],
    default_frame: str,
    system: str,
    records: pl.DataFrame,
    to_eme2000: Callable[[str, Floats], Floats],
) -> Blocks:
    rows, times, values = parse_entries(document, entries, (21,), system)
    frames = pl.Series([entry.frame.upper() or default_frame for entry in entries], dtype=pl.String)
    known = {f for f in frames.unique() if is_local_frame(f) or reference_systems.frame_named(f)}
    rows.reject(~frames.is_in(known).to_numpy(), "the covariance's frame is not known", frames)
    covariances = _without_rounding(1e6 * unpack(values))
    rows.reject(np.isnan(covariances).any(axis=(1, 2)), "the covariance is not positive definite")
    states = _states_at(records, times)
    rows.reject(np.isnan(states).any(axis=1), "the covariance has no orbit to belong to")
    for name in set(frames.filter(rows.good)):
        chosen = rows.good & (frames == name).to_numpy()
        turn = (
            eme2000_from_local(name, states[chosen], times[chosen])
            if is_local_frame(name)
            else to_eme2000(name, times[chosen])
        )
        covariances[chosen] = transform(turn, covariances[chosen])
    problems = rows.problems
    causes = {problem.line: problem.cause.replace(";", ",") for problem in problems}
    unused = [(times[row], causes[rows.lines[row]]) for row in np.flatnonzero(~rows.good)]
    return Blocks(times[rows.good], states[rows.good], covariances[rows.good], problems, unused)


def _without_rounding(covariances: Covariances) -> Covariances:
    """Positive semi-definite, as a block of positions alone is. NaN where that takes real change."""
    with np.errstate(all="ignore"):
        scales = outer(np.sqrt(np.where(diagonal(covariances) == 0, 1, diagonal(covariances))))
        correlations = covariances / scales
    usable = np.asarray(np.isfinite(correlations).all(axis=(1, 2)))
    sizes, axes = np.linalg.eigh(np.where(usable[:, None, None], correlations, 0))
    mended = covariances - scales * ((axes * np.minimum(sizes, 0)[:, None]) @ axes.mT)
    mended[~usable | (sizes[:, 0] < -_ROUNDING)] = np.nan
    return mended


def _states_at(records: pl.DataFrame, times: Floats) -> States:
    """The nearest state of the segment, moved to each time along its two-body orbit."""
    if records.is_empty():
        return np.full((len(times), 6), np.nan)
    records = records.sort("epoch")
    epochs = column(records, "epoch")
    nearest = np.searchsorted((epochs[:-1] + epochs[1:]) / 2, times)
    states, leads = column(records, "state")[nearest], times - epochs[nearest]
    with np.errstate(all="ignore"):
        elements = equinoctial_from_states(states[leads != 0])
        elements[:, 2] += elements[:, 3] * leads[leads != 0]
        states[leads != 0] = states_from_equinoctial(elements)
    return states


def with_covariances(records: pl.DataFrame, blocks: list[Blocks]) -> pl.DataFrame:
    """One object's states, with their blocks. One between states is carried to the next.

    The states that a damaged last block should have served say so in their `note`.
    """
    epochs = column(records, "epoch")
    times = np.concatenate([part.times for part in blocks])
    if len(times):
        order = np.argsort(epochs, kind="stable")
        # Where two segments meet, the second one's state stands.
        following = epochs[order][np.minimum(np.searchsorted(epochs[order], times), len(order) - 1)]
        owners = order[np.searchsorted(epochs[order], following, "right") - 1]
        covariances = np.concatenate([part.covariances for part in blocks])
        origins = np.concatenate([part.states for part in blocks])
        leads = following - times
        moved = leads != 0
        ends = column(records, "state")[owners[moved]]
        transitions = _transitions(origins[moved], ends, leads[moved])
        covariances[moved] = transform(transitions, covariances[moved])
        triangles = column(records, "covariance")
        nearest_last = np.argsort(-abs(leads), stable=True)
        triangles[owners[nearest_last]] = pack(covariances)[nearest_last]
        records = records.with_columns(pl.Series("covariance", triangles, RECORDS["covariance"]))
    latest = times.max(initial=-np.inf)
    unused = [(time, cause) for part in blocks for time, cause in part.unused if not time <= latest]
    if not unused:
        return records
    time, cause = unused[0]
    since = np.fmin(time, epochs.max()) if len(times) else -np.inf
    note = pl.concat_str("note", pl.lit(f"; {_UNUSED} ({cause})")).str.strip_prefix("; ")
    return records.with_columns(note=pl.when(pl.col("epoch") >= since).then(note).otherwise("note"))


def _transitions(origins: States, states: States, leads: Floats) -> Floats:
    """Two-body transition matrices: of the elements' errors, only the mean longitude's changes."""
    with np.errstate(all="ignore"):
        drift = np.tile(np.eye(6), (len(leads), 1, 1))
        drift[:, 2, 3] = Conic.of(origins).mean_motion * leads
        before, after = equinoctial_jacobian(origins), equinoctial_jacobian(states)
        bound = np.isfinite(before + after).all(axis=(1, 2)) & (np.linalg.det(before) != 0)
    matrices = np.tile(np.eye(6), (len(leads), 1, 1))
    matrices[bound] = after[bound] @ drift[bound] @ np.linalg.inv(before[bound])
    return matrices
