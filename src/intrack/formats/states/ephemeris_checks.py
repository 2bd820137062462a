"""What SP3, OEM and tables share: checking the frame and the velocities against the positions."""

import numpy as np

from intrack.environment.reference_systems import EARTH_FIXED
from intrack.orbits import earth, sampled
from intrack.orbits.arrays import Floats, States, apply, norm
from intrack.orbits.frames import eme2000_from_teme
from intrack.orbits.time import DAY

_SAMPLES = 50
_AGREEMENT = 0.01  # of the speed. The Earth's spin, if wrongly left in or out, is 6%.


def is_earth_fixed(times: Floats, positions: Floats) -> bool | None:
    """Whether one object moves as it would on Earth-fixed axes. `None` if that does not show."""
    times, rows = np.unique(times, return_index=True)
    spin = sampled.spin_of_axes(times, positions[rows])
    return None if spin in (None, -1) else spin == 1


def frame_fault(frame: str, times: Floats, positions: Floats) -> str:
    """How the motion contradicts the frame that the file states, or else nothing."""
    fixed = is_earth_fixed(times, positions)
    if fixed is None or fixed == (frame in EARTH_FIXED):
        return ""
    return f"the positions move as in an {'Earth-fixed' if fixed else 'inertial'} frame"


def inertial_frame(times: Floats, positions: Floats) -> str:
    """EME2000 or TEME, whichever the last two weeks of inertial positions clearly fit; or nothing.

    J2 turns an orbit about the true pole. That is TEME's z axis, and leaves EME2000's by 20
    arcseconds a year. The times rise strictly.
    """
    rows = np.flatnonzero(times > times[-1] - 14 * DAY)
    times, positions = times[rows], positions[rows]
    as_teme = sampled.precession_misfit(times, positions)
    as_eme2000 = sampled.precession_misfit(times, apply(eme2000_from_teme(times).mT, positions))
    (best, frame), (other, _) = sorted([(as_teme, "TEME"), (as_eme2000, "EME2000")])
    return frame if best < 1.5 and other > max(3, 3 * best) else ""


def checked_velocities(times: Floats, states: States) -> tuple[Floats, str]:
    """One object's velocities, and a note if its positions contradict them.

    Those in another unit are rescaled. Others that disagree become NaN.
    """
    times, rows = np.unique(times, return_index=True)
    positions, given = states[rows, :3], states[rows, 3:]
    places = np.flatnonzero(np.isfinite(given).all(axis=1) & (norm(given) > 0))
    if not len(places):
        return np.full((len(states), 3), np.nan), ""
    places = places[:: len(places) // _SAMPLES + 1]
    derived, errors = sampled.velocities(times, positions, times[places])
    speeds, given = norm(derived), given[places]
    if (sound := errors < _AGREEMENT * speeds).any():
        scale = _power_of_ten(speeds[sound] / norm(given[sound]))
        misses = norm(scale * given - derived) - 3 * errors - _AGREEMENT * speeds
        if np.median(misses[sound]) > 0.1:  # m/s, for what hardly moves over the Earth
            note = "the file's velocities disagree with its positions, and are left out"
            return np.full((len(states), 3), np.nan), note
    else:
        # Too sparse to differentiate. A low object's speed still lies near the circular one.
        radii = norm(positions[places])
        low = radii < 2 * earth.RADIUS
        circular = np.sqrt(earth.MU / radii[low])
        scale = _power_of_ten(circular / norm(given[low])) if low.any() else 1.0
    if scale == 1:
        return states[:, 3:], ""
    note = f"the file's velocities disagree with its positions, and are multiplied by {scale:g}"
    return scale * states[:, 3:], note


def _power_of_ten(ratios: Floats) -> float:
    return float(10 ** np.round(np.log10(np.median(ratios))))
