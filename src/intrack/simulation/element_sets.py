"""The element sets that a catalogue would publish for a simulated object.

Each is SGP4 fitted over the window that `sgp4.absorption` describes: to the true orbit before its
epoch, and after it to what the catalogue would predict. So no set knows the future.
"""

import numpy as np

from intrack.environment import Environment
from intrack.formats.element_sets.set_writer import as_printed, catalogue_tle, printable_epoch
from intrack.orbits.arrays import Floats
from intrack.orbits.mean_elements import BALLISTIC_PER_BSTAR, sgp4_decay
from intrack.orbits.time import DAY, HOUR
from intrack.perturbations.absorption import TRAILING_REACH, is_trailing, window_reach
from intrack.propagation.sgp4.set_fit import fit_elements
from intrack.records import ARC_DAYS, column
from intrack.simulation.air import AirErrors, LogRatio
from intrack.simulation.observation import TRUTH, Track, track
from intrack.simulation.population import draw_object

# No catalogued satellite has a number in the 90,000s, and 1957 had two launches.
_NUMBERS_FROM, MOST_OBJECTS, _DESIGNATOR = 90_000, 9_999, "1957-999A"
_LONGEST_REACH = 7 * DAY
_PERIOD = 12 * HOUR  # The first record of each becomes a set.
_SAMPLES, _FEWEST = 240, 24
_GOLDEN = (5**0.5 - 1) / 2
_SGP4_ERROR = 300.0  # m that no element set can follow


def publish(
    number: int,
    begin: float,
    end: float,
    seed: int,
    hindsight: Environment,
    errors: AirErrors,
    measured: LogRatio | None,
) -> list[str]:
    """The text of each set of one object of the fleet."""
    item = draw_object(seed, number)
    [tracked] = track([item], begin - _LONGEST_REACH, end, seed, hindsight, errors, measured)
    foresight = Environment(hindsight.weather.seen_as("known"))
    epochs = column(tracked.records, "epoch")
    _, rows = np.unique(epochs // _PERIOD, return_index=True)
    sets = []
    decay: Floats = np.zeros(1)
    # Each fit's decay sets the next one's window, so the sets before `begin` settle it.
    for row in rows[epochs[rows] >= begin - DAY].tolist():
        epoch = printable_epoch(epochs[row])
        offsets = _window(epoch, window_reach(decay)[0])
        if (elements := _fit(tracked, row, epoch, offsets, hindsight, foresight)) is None:
            continue
        decay = sgp4_decay(elements[None])
        if epoch >= begin:
            catalogue_id = _NUMBERS_FROM + number
            sets.append(catalogue_tle(item.name, catalogue_id, _DESIGNATOR, epoch, elements))
    return sets


def _window(epoch: float, reach: float) -> Floats:
    """Seconds from the epoch, nearest first. Even ones could all meet one point of the orbit."""
    places = np.arange(_SAMPLES)
    shares = (places + places * _GOLDEN % 1) / _SAMPLES
    if is_trailing(np.array([epoch]))[0]:
        return -2 * TRAILING_REACH * shares
    return reach * shares * (-1) ** places


def _fit(
    tracked: Track,
    row: int,
    epoch: float,
    offsets: Floats,
    hindsight: Environment,
    foresight: Environment,
) -> Floats | None:
    """The set of the record in `row`. A fit begins after the last burn, and needs enough of its window."""
    known = tracked.truth.head(row)
    epochs = column(known, "epoch")
    since = epochs[column(known, "manoeuvred")].max(initial=tracked.truth["epoch"][0])
    times = tracked.records["epoch"][row] + offsets
    offsets, times = offsets[times >= since], times[times >= since]
    states, past = np.full((len(times), 6), np.nan), offsets < 0
    # A fit absorbs how dense the air has lately been, and its prediction assumes that it stays so.
    lately = tracked.air(epoch - np.arange(0, ARC_DAYS * DAY, HOUR)).mean()
    ballistic = tracked.truth["ballistic"][row] * np.exp(lately)
    latest = tracked.records[row].with_columns(ballistic=ballistic)
    earlier = np.searchsorted(epochs, times[past], side="right") - 1
    for chosen, starts, index, environment, airs in (
        (past, known, earlier, hindsight, [tracked.air] * row),
        (~past, latest, np.zeros((~past).sum(), np.int64), foresight, []),
    ):
        if chosen.any():
            asked = starts, index, times[chosen], environment
            path = TRUTH.propagate(*asked, covariance=False, log_factors=airs)
            states[chosen] = np.where(path.answered[:, None], path.states, np.nan)
    aloft = np.isfinite(states).all(axis=1)
    if aloft.sum() < _FEWEST or not aloft[0]:
        return None
    guess = ballistic / BALLISTIC_PER_BSTAR
    sigmas = np.full(aloft.sum(), _SGP4_ERROR)
    return as_printed(fit_elements(epoch, times[aloft], states[aloft], sigmas, guess))
