"""What a row's start and its age give cause to say. docs/reliability.md states each policy."""

import numpy as np

from intrack.environment.space_weather import STALE_DAYS, SpaceWeather
from intrack.forecasting.batch import Batch
from intrack.history.regimes import Regime
from intrack.history.starts import Choice
from intrack.orbits.arrays import Floats
from intrack.orbits.elements import Conic
from intrack.orbits.mean_elements import BSTAR, MEAN_MOTION, sgp4_decay
from intrack.orbits.time import DAY, iso_of
from intrack.propagation.burns import POINTING_ERROR, SIZE_ERROR
from intrack.propagation.protocol import Ephemeris
from intrack.records import column
from intrack.remarks.status import Status

LOW_ORBIT_PERIGEE, LOW_ORBIT_PERIOD = 2000e3, 225 * 60  # m and s
WEEK = 7.0  # days: the longest lead that the engines and the shipped models are judged at
_GRAZING_KM = 140  # of the osculating perigee, which swings by 20 km round the orbit
# Outside the first range, SGP4 misses later sets by about as much as B* moves it. A model that was
# trained across manoeuvres has seen the second.
_DRAG_BSTAR, _LEARNED_BSTAR, _BSTAR_KM = (0.0, 0.03), (-0.1, 0.1), 25
_EARLY, _REGULAR = 0.3, 0.25  # of the interval: how soon a burn may come, and how much they vary
_THRUSTING = {
    Regime.HOLDING: "holding its slot",
    Regime.CLIMBING: "climbing under thrust",
    Regime.DESCENDING: "descending under thrust",
}


def remark_on_starts(
    status: Status, batch: Batch, choice: Choice, age_days: Floats, catalogue_epoch: float
) -> None:
    remark_on_record(status, choice)
    _on_age(status, batch, choice, age_days, catalogue_epoch)
    _on_manoeuvres(status, batch, choice, age_days)
    if choice.starts.are_sets:
        _on_bstar(status, batch, choice, age_days)
    _on_orbit(status, batch, choice, age_days)
    if batch.trained or choice.starts.table["kind"][0] != "tle":
        remark_on_weather(status, choice, batch.context.environment.weather)


def remark_on_states(status: Status, ephemeris: Ephemeris, delta_v: Floats) -> None:
    """`delta_v` is the m/s of the burns that each row has been through."""
    accuracy = f"{SIZE_ERROR:.0%} and {np.degrees(POINTING_ERROR):g} degree"
    status.note(
        delta_v > 0, f"the planned burns are applied, with an execution error of {accuracy}"
    )
    with np.errstate(all="ignore"):
        grazing = Conic.of(ephemeris.states).perigee_altitude < 1000 * _GRAZING_KM
    status.note(
        grazing,
        f"the perigee is below {_GRAZING_KM} km, where any pass may be the last",
        warning=True,
    )


def remark_on_record(status: Status, choice: Choice) -> None:
    if (notes := choice.starts.table["note"]).ne("").any():
        status.note_texts(notes.gather(choice.index))
    status.note_each(
        np.isfinite(choice.left_out),
        choice.left_out,
        lambda epoch: f"the set of {iso_of(epoch)[:16]} contradicts its history, and is left out",
        warning=True,
    )
    if choice.starts.table["kind"][0] != "tle":
        dragless = column(choice.starts.table, "ballistic")[choice.index] <= 0
        status.note(dragless, "the ballistic coefficient is not positive, so drag is left out")


def _on_age(
    status: Status, batch: Batch, choice: Choice, age_days: Floats, catalogue_epoch: float
) -> None:
    tested = batch.trained.sampling.forward_days if batch.trained else WEEK
    text = "the record is {} days from this time, and its covariance is far too small"
    if batch.trained:
        text = f"extrapolated: the record is {{}} days old, and the model was tested to {tested:g}"
    away = np.abs(age_days)
    beyond, back = away > tested + 1 / DAY, (age_days < 0) & bool(batch.trained)
    status.note_each(beyond & ~back, away, text.format, warning=True)
    status.note_each(
        beyond & back, away, "extrapolated: the record is {} days later".format, warning=True
    )
    behind = (catalogue_epoch - column(choice.starts.table, "epoch")[choice.index]) / DAY
    text = "the record is {} days older than the rest of its catalogue"
    status.note_each(behind > WEEK, behind, text.format, warning=True)


def _on_manoeuvres(status: Status, batch: Batch, choice: Choice, age_days: Floats) -> None:
    """A model that was trained across manoeuvres has them in its intervals. Nothing else does."""
    regime, moving = choice.starts.manoeuvres.regime[choice.index], age_days != 0
    covered = _covers_manoeuvres(batch)
    uncovered = "" if covered else ", which the covariance does not cover"
    burns = choice.starts.manoeuvres
    due = age_days > (burns.days_to_burn - _EARLY * burns.interval_days)[choice.index]
    regular = (burns.irregularity < _REGULAR)[choice.index]
    due &= moving & (regime == Regime.BURNING) & (regular | (not covered))
    status.note(due, f"a burn is due{uncovered}", warning=not covered)
    if not covered:
        for thrusting, doing in _THRUSTING.items():
            status.note(moving & (regime == thrusting), f"it is {doing}{uncovered}", warning=True)


def _on_bstar(status: Status, batch: Batch, choice: Choice, age_days: Floats) -> None:
    """A fit across a burn takes it for drag, and SGP4 then repeats it for ever."""
    elements, epochs = (column(choice.starts.table, name) for name in ("elements", "epoch"))
    lowest, highest = _LEARNED_BSTAR if _covers_manoeuvres(batch) else _DRAG_BSTAR
    odd, decay = (
        (elements[:, BSTAR] < lowest) | (elements[:, BSTAR] > highest),
        np.zeros(len(epochs)),
    )
    decay[odd] = np.nan_to_num(np.abs(sgp4_decay(elements[odd], epochs[odd])), nan=1e6)
    shift = (0.75 * 1440 * elements[:, MEAN_MOTION] * decay)[choice.index] * age_days**2
    text = f"its B* is negative or extreme, as after a burn, and moves it by over {_BSTAR_KM} km"
    status.note(shift > 1000 * _BSTAR_KM, text, warning=True)


def _covers_manoeuvres(batch: Batch) -> bool:
    return batch.trained is not None and batch.trained.sampling.on_manoeuvre == "keep"


def _on_orbit(status: Status, batch: Batch, choice: Choice, age_days: Floats) -> None:
    conic = Conic.of(column(choice.starts.table, "state"))
    high = conic.perigee_altitude > LOW_ORBIT_PERIGEE
    high |= 2 * np.pi / conic.mean_motion > LOW_ORBIT_PERIOD
    status.note(high[choice.index], "not a low orbit")
    earliest, life = batch.days_left.of(choice.index, np.maximum(age_days, WEEK))
    text = "near re-entry: the orbit has about {} day(s) left"
    may_be_down = age_days > earliest
    status.note_each(may_be_down, life, f"{text}, and may be down".format, warning=True)
    status.note_each(~may_be_down & (earliest < WEEK), life, text.format)


def remark_on_weather(status: Status, choice: Choice, weather: SpaceWeather) -> None:
    epochs = column(choice.starts.table, "epoch")
    replaced = weather.last_day_replaced(epochs)[choice.index]
    status.note(
        replaced, "the last day of space weather is a flare or a fill value, and is replaced"
    )
    stale = weather.days_stale(epochs) > STALE_DAYS
    last_day = np.datetime64(weather.observed.end - 1, "D")
    status.note(
        stale[choice.index],
        f"space weather is stale: observations end on {last_day} "
        "(`intrack fetch space-weather` gets newer)",
    )
