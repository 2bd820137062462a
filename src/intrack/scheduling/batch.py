"""The starts that share one forecast, and the tasks that are done on it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl

from intrack.compute import LocalCompute
from intrack.environment.scenario import Scenario
from intrack.files.atomic import write_parquet
from intrack.files.versioned import digest
from intrack.forecasting.answers import blank_answers
from intrack.forecasting.forecast import Covariance, Forecast
from intrack.forecasting.kinds import FORECASTS
from intrack.history.starts import Context
from intrack.orbits.arrays import Floats, Ints, States, groups, spans
from intrack.records import column
from intrack.scheduling.settings import Settings

ROWS_AT_ONCE, _STATES_AT_ONCE = 45_000, 20_000


@dataclass
class Batch:
    """Whole objects of one `kind`. Their `history` and the `rows` that start are in the `records`."""

    kind: str
    records: pl.DataFrame
    history: Ints
    rows: Ints
    context: Context
    settings: Settings
    keeps: bool  # its forecast, from one request to the next
    _kept: Forecast | None = field(default=None, init=False)

    @property
    def is_analytic(self) -> bool:
        return FORECASTS[self.kind].is_analytic

    def forecast(self) -> Forecast:
        given = self.settings
        forecast = self._kept or FORECASTS[self.kind](
            self.records[self.history],
            np.searchsorted(self.history, self.rows),
            self.context,
            given.models.get(self.kind),
            given.target,
            given.lifetime,
        )
        self._kept = forecast if self.keeps else None
        return forecast

    def alone(self) -> "Batch":
        """With only its own records and no workers, so that it can be sent to another process."""
        return replace(
            self,
            records=self.records[self.history],
            history=np.arange(len(self.history)),
            rows=np.searchsorted(self.history, self.rows),
            settings=replace(self.settings, compute=LocalCompute(1)),
        )

    def prepare(self) -> None:
        """Do all the work that does not depend on the time, by asking for one."""
        epoch = column(self.records, "epoch")[self.rows[:1]]
        self.forecast().answers(np.zeros(1, np.int64), epoch + 1)

    def answers(
        self,
        places: Ints,
        times: Floats,
        levels: tuple[float, ...],
        catalogue_epoch: float,
        curved: bool,
        checkpoints: Path | None,
        scenario: Scenario | None,
        sets: pl.DataFrame | None = None,
        covariance: Covariance = "gate",
    ) -> pl.DataFrame:
        """Those of `Forecast.answers`, and a blank row for each request that has no start."""
        if checkpoints:
            path = checkpoints / f"{self._key(places, times, catalogue_epoch, scenario)}.parquet"
            with suppress(OSError, pl.exceptions.PolarsError):
                return pl.read_parquet(path, glob=False)
        forecast = self.forecast()
        failures = forecast.chosen.failures
        usable = (failures == "")[places]
        parts = [blank_answers(failures[places[~usable]], len(levels))]
        places, times = places[usable], times[usable]
        size = ROWS_AT_ONCE if self.is_analytic else len(usable)
        for first in range(0, len(times), size):
            some = slice(first, first + size)
            asked = levels, catalogue_epoch, curved, None if sets is None else sets.filter(usable)
            parts.append(forecast.answers(places[some], times[some], *asked, scenario, covariance))
        answers = pl.concat(parts)
        if not usable.all():
            answers = answers[np.argsort(np.argsort(usable, kind="stable"))]
        if checkpoints:
            write_parquet(path, answers)
        return answers

    def _key(
        self, places: Ints, times: Floats, catalogue_epoch: float, scenario: Scenario | None
    ) -> str:
        content = [
            self.records[self.history].hash_rows().implode().hash().item(),
            self.rows[places].tolist(),
            times.tolist(),
            str(catalogue_epoch),
            repr(scenario),
            blank_answers(np.zeros(0, object), 0).columns,
            *self.context.environment.orientation.fetched_hashes(),
        ]
        return digest(content, self.context.engine, self.context.environment.weather.content_hash)

    def put_states(
        self,
        places: Ints,
        firsts: Ints,
        counts: Ints,
        times: Floats,
        states: States,
        finish: Callable[[Floats, States], States],
        scenario: Scenario | None,
    ) -> None:
        """Start `places[i]` fills `counts[i]` rows of `states`, from row `firsts[i]`."""
        order, forecast = np.argsort(firsts), self.forecast()
        places, firsts, counts = places[order], firsts[order], counts[order]
        for _, some in groups(np.cumsum(counts) // _STATES_AT_ONCE):
            begins, ends = firsts[some], firsts[some] + counts[some]
            in_a_row = (begins[1:] == ends[:-1]).all()
            rows = slice(begins[0], ends[-1]) if in_a_row else spans(begins, ends)[1]
            if len(own := times[rows]):
                found = forecast.states(np.repeat(places[some], counts[some]), own, scenario)
                states[rows] = finish(own, found)
