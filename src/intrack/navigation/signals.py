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


def sent_states(states: States, receiver: Floats, at_transmission: bool) -> States:
    """The satellites as the signals left them, on the axes that the Earth has at reception."""
    if at_transmission:
        return geometry.on_later_axes(states, norm(states[:, :3] - receiver) / geometry.LIGHT_SPEED)
    return geometry.at_transmission(states, receiver)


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

    @classmethod
    def exact(
        cls, rows: pl.DataFrame, states: States, at_transmission: bool, terms: tuple[str, ...]
    ) -> "Signals":
        """Signals whose orbits are taken to have no error."""
        correlations: list[Floats] = [np.zeros((0, 1, 1))] * rows["pass"].n_unique()
        return cls(rows, states, at_transmission, terms, np.zeros((len(rows), 6, 0)), correlations)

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
    def counts(self) -> Floats:
        """By pass: its number of rows."""
        return self.by_pass(np.ones(len(self.rows)))

    @cached_property
    def middles(self) -> Floats:
        """By pass: the mean of its times."""
        return self.by_pass(column(self.rows, "time")) / self.counts

    @cached_property
    def from_middle(self) -> Floats:
        """Seconds after the middle of the row's pass."""
        return column(self.rows, "time") - self.middles[self.passes]

    @cached_property
    def leads(self) -> Floats:
        """By row: the seconds of lead along the track that each of the orbit's errors gives."""
        velocities = geometry.rates(self.states)[:, :3]
        return apply(self.roots[:, :3].mT, velocities) / dot(velocities, velocities)[:, None]

    @property
    def width(self) -> int:
        return len(self.terms) + self.roots.shape[2]

    def by_pass(self, values: Floats | Bools) -> Floats:
        return sums(self.passes, values, len(self.pass_rows))

    def medians(self, values: Floats) -> Floats:
        return np.array([np.median(values[rows]) for rows in self.pass_rows])

    def thinned(self, most: int) -> "Signals":
        """The signals with at most so many rows of each pass, evenly spread."""
        spread = (np.linspace(rows.start, rows.stop - 1, most) for rows in self.pass_rows)
        kept = np.unique(np.concatenate(list(spread)).round().astype(np.int64))
        return replace(self, rows=self.rows[kept], states=self.states[kept], roots=self.roots[kept])

    def without_errors(self, kept: Bools) -> "Signals":
        """The `kept` rows alone, with their orbits taken as exact."""
        rows = self.rows.filter(kept).with_columns(pl.col("pass").rle_id().cast(pl.Int64))
        return Signals.exact(rows, self.states[kept], self.at_transmission, self.terms)

    def expected(self, site: Site, unknowns: Floats) -> tuple[Floats, Floats]:
        """Range rates, and their derivatives by east, north, up and the pass's `unknowns`."""
        own, count = unknowns[self.passes], len(self.terms)
        values = dict(zip(self.terms, own.T, strict=False))
        time_offset = values.get(CLOCK, np.zeros(len(own)))
        # The error along the track can be far too large for a straight line.
        motion, leads = geometry.rates(self.states), self.leads
        without_lead = self.roots - motion[:, :, None] * leads[:, None]
        states = geometry.coasted(self.states, time_offset + dot(leads, own[:, count:]))
        states = geometry.on_later_axes(states + apply(without_lead, own[:, count:]), time_offset)
        sent = sent_states(states, site.position, self.at_transmission)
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
        by_orbit = apply(without_lead.mT, by_state) + by_lead[:, None] * leads
        rates += values[OFFSET] + values.get(DRIFT, 0) * self.from_middle
        return rates, np.column_stack(
            [by_site @ site.axes.T, *(by_term[term] for term in self.terms), by_orbit]
        )

    def elevations(self, site: Site) -> Floats:
        return geometry.elevation(site.local(self.states))
