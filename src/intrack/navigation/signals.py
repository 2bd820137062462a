"""Measurements beside their satellites, and the range rates that a site would expect of them."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import polars as pl

from intrack.caching import cached_property
from intrack.orbits import site as geometry
from intrack.orbits.arrays import Bools, Floats, Ints, States, apply, cross, dot, norm, sums
from intrack.orbits.site import Site
from intrack.records import column

OFFSET, DRIFT, CLOCK = "offset_m_s", "drift_m_s2", "time_offset_s"


@dataclass(frozen=True)
class Signals:
    """Each pass has unknowns of its own: the `terms`, then the six of `SharedError`, or none.

    States are inertial, on the axes that the Earth has at their time.
    """

    rows: pl.DataFrame  # as `read_measurements` gives them, with every pass present
    states: States
    at_transmission: bool  # or else at reception
    terms: tuple[str, ...]
    roots: Floats  # (n, 6, 6) of the orbit's error, or (n, 6, 0)
    correlations: list[Floats]  # by satellite: (6 or 0, its passes, its passes)

    @cached_property
    def observed(self) -> Floats:
        return column(self.rows, "range_rate")

    @cached_property
    def passes(self) -> Ints:
        return column(self.rows, "pass")

    @cached_property
    def pass_rows(self) -> list[slice]:
        edges = np.searchsorted(self.passes, np.arange(self.passes[-1] + 2)).tolist()
        return [slice(begin, end) for begin, end in pairwise(edges)]

    @cached_property
    def from_middle(self) -> Floats:
        """Seconds after the middle of the row's pass."""
        times = column(self.rows, "time")
        return times - (self.by_pass(times) / self.by_pass(np.ones(len(times))))[self.passes]

    @property
    def width(self) -> int:
        return len(self.terms) + self.roots.shape[2]

    def by_pass(self, values: Floats | Bools) -> Floats:
        return sums(self.passes, values, len(self.pass_rows))

    def medians(self, values: Floats) -> Floats:
        return np.array([np.median(values[rows]) for rows in self.pass_rows])

    def thinned(self, most: int) -> "Signals":
        """With at most so many rows of each pass, evenly spread."""
        spread = (np.linspace(rows.start, rows.stop - 1, most) for rows in self.pass_rows)
        kept = np.unique(np.concatenate(list(spread)).round().astype(np.int64))
        return replace(self, rows=self.rows[kept], states=self.states[kept], roots=self.roots[kept])

    def without_errors(self, kept: Bools) -> "Signals":
        """Those rows alone, with their orbits taken as exact."""
        rows = self.rows.filter(kept).with_columns(pl.col("pass").rle_id().cast(pl.Int64))
        none: list[Floats] = [np.zeros((0, 1, 1))] * rows["pass"].n_unique()
        roots = self.roots[kept, :, :0]
        return replace(self, rows=rows, states=self.states[kept], roots=roots, correlations=none)

    def expected(self, site: Site, unknowns: Floats) -> tuple[Floats, Floats]:
        """Range rates, and their derivatives by east, north, up and the pass's `unknowns`."""
        own, count = unknowns[self.passes], len(self.terms)
        values = dict(zip(self.terms, own.T, strict=False))
        late = values.get(CLOCK, np.zeros(len(own)))
        # The error along the track can be far too large for a straight line.
        motion = geometry.rates(self.states)
        leads = (
            apply(self.roots[:, :3].mT, motion[:, :3]) / dot(motion[:, :3], motion[:, :3])[:, None]
        )
        aside = self.roots - motion[:, :, None] * leads[:, None]
        states = geometry.coasted(self.states, late + dot(leads, own[:, count:]))
        states = geometry.on_later_axes(states + apply(aside, own[:, count:]), late)
        if self.at_transmission:
            delay = norm(states[:, :3] - site.position) / geometry.LIGHT_SPEED
            sent = geometry.on_later_axes(states, delay)
        else:
            sent = geometry.at_transmission(states, site.position)
        rates = geometry.range_rate(sent, site.position)

        sight = sent[:, :3] - site.position
        distance = norm(sight)[:, None]
        sight /= distance
        relative = sent[:, 3:] - cross(geometry.SPIN_AXIS, site.position)
        by_state = np.c_[(relative - rates[:, None] * sight) / distance, sight]
        by_site = -by_state[:, :3] - cross(sight, geometry.SPIN_AXIS)
        by_lead = dot(by_state, geometry.rates(sent))
        by_term = {
            OFFSET: np.ones(len(own)),
            DRIFT: self.from_middle,
            CLOCK: by_lead + dot(by_site, cross(geometry.SPIN_AXIS, site.position)),
        }
        by_orbit = apply(aside.mT, by_state) + by_lead[:, None] * leads
        rates += values[OFFSET] + values.get(DRIFT, 0) * self.from_middle
        return rates, np.column_stack(
            [by_site @ site.axes.T, *(by_term[term] for term in self.terms), by_orbit]
        )

    def elevations(self, site: Site) -> Floats:
        return geometry.elevation(site.local(self.states))
