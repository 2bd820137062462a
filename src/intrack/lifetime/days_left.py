"""The lifetimes that a forecast's remarks quote. They are those of `reentry`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from intrack.environment.scenario import Scenario
from intrack.history.starts import Starts
from intrack.lifetime.evidence import Evidence
from intrack.lifetime.reach import fewest_days
from intrack.lifetime.trained import TrainedLifetime
from intrack.orbits.arrays import Floats, Ints
from intrack.records import column

_EARLIEST = 0.05


class DaysLeft:
    """Each start's is worked out once, when a request first reaches far enough for it to matter."""

    def __init__(
        self,
        starts: Starts,
        trained: Callable[[], TrainedLifetime],
        scenario: Scenario | None = None,
    ) -> None:
        self._scenario = scenario
        self._trained = trained  # Few forecasts need it, so it is loaded only then.
        self._starts, self._found = starts, np.full((2, len(starts.rows)), np.nan)
        covered = starts.context.environment.weather.covers(column(starts.table, "epoch"))
        self._floor = np.where(covered, fewest_days(starts, scenario), np.inf)

    def of(self, index: Ints, reach: Floats) -> tuple[Floats, Floats]:
        """Where each 90% window begins, and the median. Infinite if nothing can happen in `reach` days."""
        near, days = np.flatnonzero(self._floor[index] < reach), np.full((2, len(index)), np.inf)
        wanted = np.unique(index[near])
        if len(new := wanted[np.isnan(self._found[:, wanted]).any(axis=0)]):
            starts, context = self._starts, self._starts.context
            own = context.environment.with_density(self._trained().provenance.density)
            if own is not context.environment:  # The two models were trained under different air.
                starts = replace(starts, context=replace(context, environment=own))
            evidence = Evidence.of(
                starts, new, column(starts.at_issue, "issue")[new], self._scenario
            )
            lifetimes = self._trained().predict(evidence)
            self._found[:, new] = lifetimes.days(_EARLIEST), lifetimes.days(0.5)
        days[:, near] = self._found[:, index[near]]
        return days[0], days[1]
