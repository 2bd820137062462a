"""Finding and replacing the readings that say nothing about the air: flares and fill values.

F10.7 is read once a day, so a radio burst at that hour can multiply it without warming the air.
Each function sees only the days that it is given, and the last of them has no later neighbour.
"""

import numpy as np

from intrack.orbits.arrays import Bools, Floats, Ints

FLUX_RANGE = (50.0, 450.0)  # Without a flare, the record since 1957 stays within 63 to 384.
HIGHEST_AP = 400.0  # the top of the scale
# As logarithms of ratios. A real rise reaches 27% in a day, but it does not fall back at once.
_ONE_DAY_PEAK, _TWO_DAY_PEAK, _LAST_RISE, _LAST_FALL = np.log([1.27, 1.3, 1.3, 1.4])


def sound_flux(flux: Floats) -> Floats:
    """Daily flux with each spoiled day interpolated, or at the end held at the last sound value.

    It is NaN if no day is sound.
    """
    days = np.flatnonzero((flux >= FLUX_RANGE[0]) & (flux <= FLUX_RANGE[1]))
    if not len(days):
        return np.full(len(flux), np.nan)
    # Dips come second, since a sound day between two flares looks like one.
    for sign, last_limit in ((1, _LAST_RISE), (-1, _LAST_FALL)):
        logs = sign * np.log(flux[days])
        spoiled = _peaks(days, logs)
        days, logs = days[~spoiled], logs[~spoiled]
        days = days[: len(days) - _last_jump(days, logs, last_limit)]
    return np.interp(np.arange(len(flux)), days, flux[days])


def _peaks(days: Ints, logs: Floats) -> Bools:
    """Runs of one or two days that stand above the days on both sides."""
    found = np.zeros(len(logs), bool)
    # Across missing days the flux may have moved further, as a random walk does.
    reach = np.sqrt(np.diff(days))
    step = np.diff(logs) / reach
    found[1:-1] = np.minimum(step[:-1], -step[1:]) > _ONE_DAY_PEAK
    lower = np.minimum(logs[1:-2], logs[2:-1])
    height = np.minimum((lower - logs[:-3]) / reach[:-2], (lower - logs[3:]) / reach[2:])
    found[1:-2] |= height > _TWO_DAY_PEAK
    found[2:-1] |= height > _TWO_DAY_PEAK
    return found


def _last_jump(days: Ints, logs: Floats, limit: float) -> int:
    """How many of the last two days stand further above the days before than the Sun can move."""
    for count in (2, 1):
        if len(days) > count:
            rise = logs[-count:] - logs[-count - 1]
            # Coming back from a dip is no jump.
            regained = max(logs[max(len(days) - count - 2, 0)] - logs[-count - 1], 0)
            if (rise - regained > limit * np.sqrt(days[-count:] - days[-count - 1])).all():
                return count
    return 0


def sound_ap(ap: Floats) -> Floats:
    """Rows of eight 3-hourly Ap, with impossible values interpolated. NaN if none is possible.

    A storm does begin within hours, so no value on the scale is doubted.
    """
    values = ap.ravel()
    possible = (values >= 0) & (values <= HIGHEST_AP)
    if possible.all():
        return ap
    if not possible.any():
        return np.full(ap.shape, np.nan)
    slots, kept = np.flatnonzero(possible), values[possible]
    return np.interp(np.arange(len(values)), slots, kept, right=kept[-8:].mean()).reshape(ap.shape)
