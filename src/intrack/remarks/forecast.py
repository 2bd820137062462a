"""The remarks on a forecast's rows. table.toml says what each means."""

from dataclasses import replace

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution
from intrack.environment.space_weather import STALE_DAYS
from intrack.features import Arcs
from intrack.history.regimes import REGIME_NAMES, Regime
from intrack.history.starts import Starts
from intrack.models.trained import TrainedModel
from intrack.orbits.arrays import Floats, Ints
from intrack.orbits.elements import LOW_ORBIT_PERIGEE, LOW_ORBIT_PERIOD, Conic
from intrack.orbits.mean_elements import BSTAR, MEAN_MOTION, sgp4_decay
from intrack.orbits.secular import angle_per_decay
from intrack.orbits.time import DAY, iso_of, parse_utc
from intrack.propagation.burns import POINTING_ERROR, SIZE_ERROR, Executed
from intrack.records import FOUND_BURN, UNCOVERED, column
from intrack.remarks.status import Status

WEEK = 7.0  # days: the longest lead that the engines and the shipped models are judged at
_GRAZING_KM = 140  # of the osculating perigee, which swings by 20 km round the orbit
# Outside the first range, SGP4 misses later sets by about as much as B* moves it. A model that was
# trained across manoeuvres has seen the second.
_DRAG_BSTAR, _LEARNED_BSTAR, _BSTAR_KM = (0.0, 0.03), (-0.1, 0.1), 25
_EARLY, _REGULAR = 0.3, 0.25  # of the interval: how soon a burn may come, and how much they vary
BURN_LEFT_OUT = "a planned burn is left out, since it cannot be applied to this forecast"
_THRUSTING = {
    Regime.HOLDING: "holding its slot",
    Regime.CLIMBING: "climbing under thrust",
    Regime.DESCENDING: "descending under thrust",
}


def remark_on_starts(
    status: Status,
    arcs: Arcs,
    model: TrainedModel | None,
    left_out: Floats,
    days_left: tuple[Floats, Floats],
    catalogue_epoch: float,
    sets: pl.DataFrame | None,
) -> None:
    """`left_out` is as in `ChosenStarts`, `days_left` as `DaysLeft` gives them, and `sets` as
    `pooled` takes them.
    """
    covers_manoeuvres = model is not None and model.sampling.on_manoeuvre == "keep"
    remark_on_record(status, arcs.known, arcs.index, left_out)
    set_age = np.nan if sets is None else _on_sets(status, arcs, sets)
    _on_age(status, replace(arcs, lead=np.fmin(arcs.lead, set_age)), model, catalogue_epoch)
    _on_manoeuvres(status, arcs, covers_manoeuvres)
    if arcs.known.are_sets:
        _on_bstar(status, arcs, covers_manoeuvres)
    _on_orbit(status, arcs, *days_left)
    if model or not arcs.known.are_sets:
        remark_on_weather(status, arcs.known, arcs.index)


def first_unapplied(starts: pl.DataFrame, can_burn: bool) -> Floats:
    """By start: the ignition of the first burn ahead that its forecast leaves out, or infinity."""
    times = np.full(len(starts), np.inf)
    for row in starts["burns"].is_not_null().arg_true():
        for burn in starts["burns"][row]:
            is_over = burn["ignition"] + burn["duration"] < starts["epoch"][row]
            if not (is_over or (can_burn and burn["delta_v"])):
                times[row] = min(times[row], np.nan_to_num(burn["ignition"], nan=-np.inf))
    return times


def remark_on_states(status: Status, arcs: Arcs, burns: Executed | None) -> None:
    unapplied = first_unapplied(arcs.starts, can_burn=not arcs.known.are_sets)[arcs.index]
    status.note(unapplied < arcs.of_start("epoch") + arcs.lead, BURN_LEFT_OUT)
    if (arcs.lead < 0).any() and arcs.starts["manoeuvred"].any():
        found = parse_utc(arcs.starts["note"].str.extract(rf"{FOUND_BURN} near (\S{{16}})"))
        text = "this time lies before a manoeuvre that the fit found, which is not undone"
        status.note(arcs.of_start("epoch") + arcs.lead < found[arcs.index], text)
    if burns:
        accuracy = f"{SIZE_ERROR:.0%} and {np.degrees(POINTING_ERROR):g} degree"
        text = f"the planned burns are applied, with an execution error of {accuracy}"
        status.note(burns.delta_v > 0, text)
    with np.errstate(all="ignore"):
        grazing = Conic.of(arcs.states).perigee_altitude < 1000 * _GRAZING_KM
    text = f"the perigee is below {_GRAZING_KM} km, where any pass may be the last"
    status.note(grazing, text)


def remark_on_model(
    status: Status, arcs: Arcs, model: TrainedModel, modelled: Ints | slice, aol: AolDistribution
) -> None:
    """`aol` is of the rows that are `modelled`."""
    rows, index = np.arange(len(arcs.lead))[modelled], arcs.index[modelled]
    text = "the object has just manoeuvred, which the model does not cover"
    status.note(rows[arcs.known.just_manoeuvred[index]], text)
    if aol.unfamiliar is not None:
        text = "far from the model's training data, so not corrected, and less certain"
        status.note(rows[aol.unfamiliar], text)
    status.note(rows[aol.half_width(0.9) >= np.pi], "it may be anywhere along its orbit")
    epochs, trained_until = column(arcs.starts, "epoch"), model.provenance.last_epoch[:10]
    old, stale = model.is_old_at(epochs), arcs.weather.days_stale(epochs) > STALE_DAYS
    status.note(rows[old[index]], f"the model is old: its training ends on {trained_until}")
    status.note(rows[(stale | old)[index]], "the uncertainty is widened")
    for driver in model.drivers:
        series = arcs.drivers[driver.name]
        lacking, begun = np.isnan(series.at(epochs)), epochs >= series.known[0]
        for word, chosen in (("stale", lacking & begun), ("missing", ~begun)):
            text = f"the driver {driver.name} is {word} at the record's epoch"
            status.note(rows[chosen[index]], text)


def _on_sets(status: Status, arcs: Arcs, sets: pl.DataFrame) -> Floats:
    """Returns the age in seconds of each row's element set, or NaN where none serves."""
    paired, after_burn = np.isfinite(column(sets, "state")[:, 0]), arcs.of_start("manoeuvred") > 0
    status.note(paired & after_burn, "the element sets are left out, since it has just manoeuvred")
    text = "the orbit is the state vector's, pooled along the track with the element sets' forecast"
    status.note(paired & ~after_burn, text)
    for regime, doing in _THRUSTING.items():
        shown = (sets["regime"] == REGIME_NAMES[regime]).fill_null(False).to_numpy()
        status.note(shown & (arcs.lead != 0), f"its sets show it {doing}, {UNCOVERED}")
    return np.where(paired & ~after_burn, DAY * column(sets, "age_days"), np.nan)


def remark_on_record(status: Status, starts: Starts, index: Ints, left_out: Floats) -> None:
    if (notes := starts.table["note"]).ne("").any():
        status.note_texts(notes.gather(index))
    status.note_each(
        np.isfinite(left_out),
        left_out,
        lambda epoch: f"the set of {iso_of(epoch)[:16]} contradicts its history, and is left out",
    )
    if not starts.are_sets:
        dragless = column(starts.table, "ballistic")[index] <= 0
        status.note(dragless, "the ballistic coefficient is not positive, so drag is left out")


def _on_age(status: Status, arcs: Arcs, model: TrainedModel | None, catalogue_epoch: float) -> None:
    tested = model.sampling.forward_days if model else WEEK
    text = "the record is {} days from this time, and its covariance is far too small"
    if model:
        text = f"extrapolated: the record is {{}} days old, and the model was tested to {tested:g}"
    away = np.abs(arcs.lead / DAY)
    beyond, back = away > tested + 1 / DAY, (arcs.lead < 0) & bool(model)
    is_just_beyond = np.round(away) <= tested  # Whole days would then name the limit itself.
    status.note_each(beyond & ~back & ~is_just_beyond, away, text.format)
    tenths = np.ceil(10 * away - 1e-6)
    status.note_each(beyond & ~back & is_just_beyond, tenths, lambda age: text.format(age / 10))
    text = "extrapolated: the record is {} days later"
    status.note_each(beyond & back, away, text.format)
    behind = (catalogue_epoch - arcs.of_start("epoch")) / DAY
    text = "the record is {} days older than the rest of its catalogue"
    status.note_each(behind > WEEK, behind, text.format)


def _on_manoeuvres(status: Status, arcs: Arcs, covered: bool) -> None:
    """A model that was trained across manoeuvres has them in its intervals. Nothing else does."""
    burns, moving = arcs.known.manoeuvres, arcs.lead != 0
    regime = burns.regime[arcs.index]
    uncovered = "" if covered else ", which the covariance does not cover"
    due = arcs.lead / DAY > (burns.days_to_burn - _EARLY * burns.interval_days)[arcs.index]
    regular = (burns.irregularity < _REGULAR)[arcs.index]
    due &= moving & (regime == Regime.BURNING) & (regular | (not covered))
    status.note(due, f"a burn is due{uncovered}")
    if not covered:
        for thrusting, doing in _THRUSTING.items():
            status.note(moving & (regime == thrusting), f"it is {doing}{uncovered}")


def _on_bstar(status: Status, arcs: Arcs, covers_manoeuvres: bool) -> None:
    """A fit across a burn takes it for drag, and SGP4 then repeats it for ever."""
    elements = column(arcs.starts, "elements")
    lowest, highest = _LEARNED_BSTAR if covers_manoeuvres else _DRAG_BSTAR
    odd = (elements[:, BSTAR] < lowest) | (elements[:, BSTAR] > highest)
    decay = np.zeros(len(elements))
    decay[odd] = np.nan_to_num(np.abs(sgp4_decay(elements[odd])), nan=1e6)
    metres = angle_per_decay(elements[:, MEAN_MOTION] / 60, 1.0) * decay  # after a day
    text = f"its B* is negative or extreme, as after a burn, and moves it by over {_BSTAR_KM} km"
    moved = metres[arcs.index] * (arcs.lead / DAY) ** 2
    status.note(moved > 1000 * _BSTAR_KM, text)


def _on_orbit(status: Status, arcs: Arcs, earliest: Floats, life: Floats) -> None:
    conic = Conic.of(column(arcs.starts, "state"))
    high = conic.perigee_altitude > LOW_ORBIT_PERIGEE
    high |= 2 * np.pi / conic.mean_motion > LOW_ORBIT_PERIOD
    status.note(high[arcs.index], "not a low orbit")
    text = "near re-entry: the orbit has about {} day(s) left"
    may_be_down = arcs.lead / DAY > earliest
    status.note_each(may_be_down, life, f"{text}, and may be down".format)
    status.note_each(~may_be_down & (earliest < WEEK), life, text.format)


def remark_on_weather(status: Status, starts: Starts, index: Ints) -> None:
    weather, epochs = starts.context.environment.weather, column(starts.table, "epoch")
    text = "the last day of space weather is a flare or a fill value, and is replaced"
    status.note(weather.last_day_replaced(epochs)[index], text)
    last_day = np.datetime64(weather.observed.end - 1, "D")
    status.note(
        (weather.days_stale(epochs) > STALE_DAYS)[index],
        f"space weather is stale: observations end on {last_day} "
        "(`intrack fetch space-weather` gets newer)",
    )
