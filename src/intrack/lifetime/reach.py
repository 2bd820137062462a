"""A quick test of which orbits could come down soon, so that no time is spent on the others."""

import numpy as np

from intrack.environment.scenario import Scenario
from intrack.history.decay import ratio
from intrack.history.modelled_decay import decay_per_ballistic
from intrack.history.starts import Starts
from intrack.lifetime.fall import REACH_DAYS, SHORTEST_DAYS, plausible_ballistic
from intrack.orbits.arrays import Bools, Floats
from intrack.orbits.elements import LOW_ORBIT_PERIGEE, Conic
from intrack.orbits.mean_elements import mean_semi_major_axis, sgp4_decay
from intrack.orbits.time import DAY
from intrack.propagation.sgp4.lifetime import THIRD_BODIES
from intrack.records import column

# At each perigee in km, the integral of (density there / density) down to 120 km, in km: the
# height whose loss at today's rate takes as long as the whole fall.
_PERIGEES, _DEPTHS = (120, 150, 200, 250, 300, 400), (0, 13, 27, 37, 44, 54)
_MARGIN = 2.5  # A storm, or a loss of attitude, can shorten a life so many times.
_SCENARIO_MARGIN = 50.0  # A scenario may put the highest flux and Ap in place of the lowest.
_LOW, _LOW_DECAY = 280e3, 1500.0  # m, m/day: below, so much is lost as soon as thrust stops.
_LONG_LIVED_PERIGEE = 550e3  # m of perigee, above which a typical object stays up for years


def fewest_days(starts: Starts, scenario: Scenario | None = None) -> Floats:
    """A floor under each lifetime, from the record's own drag and from its last days' fall."""
    table, weather = starts.table, starts.context.environment.weather
    states, epochs = column(table, "state"), column(table, "epoch")
    conic = Conic.of(states)
    perigee, swing = conic.perigee_altitude, conic.semi_major_axis * conic.eccentricity
    is_low = perigee < _LOW
    if starts.are_sets:
        decay = sgp4_decay(column(table, "elements"))
        alone = _is_alone(starts) & (perigee < _LONG_LIVED_PERIGEE)
        unit_decay = decay_per_ballistic(states[alone], epochs[alone], weather)
        is_low[alone] |= (unit_decay == 0) & (decay[alone] <= 0)  # The weather is not known.
        assumed = unit_decay * plausible_ballistic(ratio(decay[alone], unit_decay), True)
        decay[alone] = np.fmax(decay[alone], assumed)
        decay = np.fmax(decay, _recent_fall(starts))
    else:
        ballistic = plausible_ballistic(column(table, "ballistic"), False)
        decay = ballistic * decay_per_ballistic(states, epochs, weather)
    decay = np.fmax(decay, _LOW_DECAY * np.exp((_LOW - perigee) / 40e3) * is_low)
    # An eccentric orbit must first lose its apogee, while its rate hardly grows (King-Hele).
    depth = 1000 * np.interp(perigee / 1000, _PERIGEES, _DEPTHS) + np.maximum(swing - 15e3, 0) / 2
    by_drag = depth / (_SCENARIO_MARGIN if scenario else _MARGIN) / np.maximum(decay, 1e-9)
    by_drag[perigee > LOW_ORBIT_PERIGEE] = np.inf  # Any fall up there is a burn or a resonance.
    pull = THIRD_BODIES * DAY * swing / conic.mean_motion
    return np.fmin(by_drag, np.maximum(perigee - 150e3, 0) / np.maximum(pull, 1e-9))


def _is_alone(starts: Starts) -> Bools:
    """Whether no earlier set could show that it falls, or that it does not."""
    timeline, rows = starts.timeline, starts.rows
    oldest = timeline.after(rows, timeline.epochs[rows] - REACH_DAYS * DAY)
    return timeline.epochs[rows] - timeline.epochs[oldest] < SHORTEST_DAYS * DAY


def _recent_fall(starts: Starts) -> Floats:
    """m/day, since the last set that is a day older."""
    timeline, rows = starts.timeline, starts.rows
    before = np.maximum(timeline.after(rows, timeline.epochs[rows] - DAY) - 1, timeline.first(rows))
    then, now = (
        mean_semi_major_axis(starts.records["elements"].gather(each).to_numpy())
        for each in (before, rows)
    )
    return (then - now) / np.maximum((timeline.epochs[rows] - timeline.epochs[before]) / DAY, 0.5)
