"""The precise orbits of `tle-and-truth`, and what a site would see of them.

It uses none of intrack's geometry, so that it can judge that.
"""

import lzma
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import erfa
import numpy as np
import polars as pl
from scipy.interpolate import BSpline, make_interp_spline

import intrack
from intrack.orbits.arrays import Floats
from intrack.orbits.time import DAY, parse_utc

SPIN, LIGHT, SETTLING = 7.292115e-5, 299_792_458.0, 3 * DAY
Site = tuple[float, float, float]  # latitude and longitude in degrees, and height in m


@dataclass
class RealOrbit:
    name: str
    records: pl.DataFrame
    times: Floats
    positions: Floats  # ITRF, m
    burns: Floats

    @classmethod
    def of(cls, folder: Path) -> "RealOrbit":
        table = pl.read_csv(lzma.decompress((folder / "truth.csv.xz").read_bytes()))
        listed = folder / "burns.txt"
        burns = listed.read_text().split() if listed.exists() else []
        return cls(
            folder.name,
            intrack.read_records(folder / "history.tle.xz"),
            parse_utc(table[:, 0]),
            1e3 * table[:, 1:].to_numpy(),
            parse_utc(pl.Series(burns, dtype=pl.String)),
        )

    @cached_property
    def path(self) -> BSpline:
        return make_interp_spline(self.times, self.positions, 9)

    def midnights(self, days: int) -> Iterator[float]:
        """Those with a set in the 3 days before, and `days` of truth after with no listed burn."""
        for start in np.arange(self.times[0] // DAY + 0.5, self.times[-1] // DAY) * DAY:
            epochs = self.records["epoch"].filter(self.records["epoch"] <= start)
            inside = self.times[
                (self.times > start - 3600) & (self.times < start + days * DAY + 3600)
            ]
            edges = np.r_[start - 1800, inside, start + days * DAY + 1800]
            calm = not ((self.burns > start - SETTLING) & (self.burns < start + days * DAY)).any()
            if len(epochs) and epochs[-1] > start - 3 * DAY and calm and np.diff(edges).max() < 700:
                yield start

    def known_at(self, time: float) -> pl.DataFrame:
        return self.records.filter(pl.col("epoch") <= time)

    def elevations(self, site: Site, times: Floats) -> Floats:
        sight = self.path(times) - position_of(site)
        return np.degrees(np.arcsin(sight @ axes_of(site)[2] / np.linalg.norm(sight, axis=-1)))

    def range_rates(self, site: Site, times: Floats) -> Floats:
        """The difference of the signal's path lengths, each found by iteration."""

        def length(received: Floats) -> Floats:
            delay = 0.0
            for _ in range(3):
                x, y, z = self.path(received - delay).T
                plane = (x + 1j * y) * np.exp(-1j * SPIN * delay)
                path = np.linalg.norm(np.c_[plane.real, plane.imag, z] - position_of(site), axis=1)
                delay = path / LIGHT
            return path

        return (
            8 * (length(times + 1) - length(times - 1)) - length(times + 2) + length(times - 2)
        ) / 12


def real_orbits(data: Path) -> list[RealOrbit]:
    return [RealOrbit.of(folder) for folder in sorted((data / "tle-and-truth").iterdir())]


def random_site(random: np.random.Generator) -> Site:
    """Even over the Earth within 60 degrees of the equator, where most people live."""
    latitude = np.degrees(np.arcsin(random.uniform(-1, 1) * np.sin(np.pi / 3)))
    return float(latitude), random.uniform(-180, 180), random.uniform(0, 1000)


def position_of(site: Site) -> Floats:
    return erfa.gd2gc(erfa.WGS84, *np.radians([site[1], site[0]]), site[2])


def axes_of(site: Site) -> Floats:
    latitude, longitude = np.radians(site[:2])
    up = np.array([np.cos(longitude), np.sin(longitude), np.tan(latitude)]) * np.cos(latitude)
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    return np.array([east, np.cross(up, east), up])
