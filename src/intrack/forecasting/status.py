"""The `status` column: `ok`, `ok:` and what to bear in mind, or why there is no answer."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.orbits.arrays import Bools, Ints, Strings
from intrack.orbits.elements import Conic
from intrack.records import column

LOW_ORBIT_PERIGEE, LOW_ORBIT_PERIOD = 2000e3, 225 * 60  # m and s
STALE_DAYS = 3


class Status:
    def __init__(self, rows: int) -> None:
        self._notes = np.full(rows, "", object)

    def note(self, rows: Bools | Ints, text: str) -> None:
        self._notes[rows] += f"; {text}"

    def note_among(self, rows: Ints, chosen: Bools, text: str) -> None:
        self.note(rows[chosen], text)

    def text(self, failure: Strings) -> pl.Series:
        notes = pl.Series(self._notes.tolist(), dtype=pl.String).str.replace("^;", ":")
        failures = pl.Series(failure.tolist(), dtype=pl.String)
        return failures.zip_with(failures != "", "ok" + notes)


def start_notes(
    starts: pl.DataFrame, environment: Environment, corrected: bool
) -> Iterator[tuple[Bools, str]]:
    """Remarks that hold for everything propagated from a start, and the starts that they concern."""
    for note in sorted(set(starts["note"]) - {""}):
        yield (starts["note"] == note).to_numpy(), note
    numerical = (starts["kind"] != "tle").to_numpy()
    dragless = column(starts, "ballistic") <= 0
    yield dragless & numerical, "the ballistic coefficient is not positive, so drag is left out"
    yield dragless & ~numerical, "B* is not positive"
    conic = Conic.of(column(starts, "state"))
    yield (
        (conic.perigee_altitude > LOW_ORBIT_PERIGEE)
        | (2 * np.pi / conic.mean_motion > LOW_ORBIT_PERIOD),
        "not a low orbit",
    )
    stale = environment.weather.days_stale(column(starts, "epoch")) > STALE_DAYS
    last_day = np.datetime64(environment.weather.observed.end - 1, "D")
    yield (
        stale & (numerical | corrected),
        f"space weather is stale: observations end on {last_day} (`intrack fetch space-weather` gets newer)",
    )
