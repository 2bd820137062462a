"""What a forecast takes from all the objects together, before they are parted into batches."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.caching import cached_property
from intrack.history.at_issue import AT_ISSUE, Catalogue, issued_at, tracked_sets
from intrack.history.constellation import NEIGHBOURS, catalogue_of, neighbours_of
from intrack.history.fleet import FleetSensor, fleet_readings
from intrack.history.present_density import LOOKBACK
from intrack.orbits.arrays import Ints
from intrack.records import IS_SET, IS_SUPPLEMENTAL, OWN_SET

AT_ISSUE_NEEDS = {"issue", "density"}  # The second has the readings of density too.


@dataclass(frozen=True)
class OtherObjects:
    """Only what a model's features `need` is worked out. Starts are rows of the sorted records."""

    records: pl.DataFrame
    needs: set[str]
    supplemental: bool  # The operator's sets and the radar's each see only their like.

    @cached_property
    def _tracked(self) -> pl.DataFrame:
        alike = (pl.col("note") != OWN_SET) & IS_SUPPLEMENTAL.eq(self.supplemental)
        alike &= ~IS_SET | pl.col("elements").arr.sum().is_finite()
        are_all_alike = self.records.select(alike.all()).item()
        return self.records if are_all_alike else self.records.filter(alike)

    @cached_property
    def _sets(self) -> pl.DataFrame:
        return tracked_sets(self._tracked)

    @cached_property
    def fleet(self) -> FleetSensor:
        if "fleet" not in self.needs:
            return FleetSensor()
        return FleetSensor.from_readings(fleet_readings(self._tracked))

    def neighbours(self, starts: Ints) -> pl.DataFrame:
        if "neighbours" not in self.needs:
            return NEIGHBOURS.to_frame()
        keys = self._keys(starts)
        return neighbours_of(catalogue_of(self._tracked, keys["epoch"].min()), keys)  # type: ignore[arg-type]

    def at_issue(self, starts: Ints, time: float | None) -> pl.DataFrame:
        """With no `time`, each start is issued at its own epoch."""
        if not self.needs & AT_ISSUE_NEEDS:
            return AT_ISSUE.to_frame()
        sound = self._sets["object_id", "epoch"].filter(self._sets["is_sound"])
        keys = issued_at(sound, self._keys(starts), time)
        return self.catalogue(keys).seen_by(keys)

    def catalogue(self, keys: pl.DataFrame) -> Catalogue:
        """As much of it as bears on starts with an `object_id`, an `epoch` and a time `seen`."""
        recent = pl.col("epoch").is_between(keys["seen"].min() - LOOKBACK, keys["seen"].max())  # type: ignore[operator]
        pairs = keys["object_id", "epoch"].to_struct().implode()
        own = pl.struct("object_id", "epoch").is_in(pairs)
        return Catalogue.of(self._sets.filter(recent | own), reads_density="density" in self.needs)

    def _keys(self, starts: Ints) -> pl.DataFrame:
        """An outlier hands its requests to the set before it."""
        kinds = self.records["kind"]
        alike = np.flatnonzero(kinds == kinds[int(starts[0])])
        rows = np.unique(np.r_[starts, alike[np.maximum(np.searchsorted(alike, starts) - 1, 0)]])
        return self.records["object_id", "epoch"][rows]
