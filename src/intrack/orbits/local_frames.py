"""The orbit-relative frames that CCSDS lists for covariances."""

import erfa
import numpy as np

from intrack.orbits import earth
from intrack.orbits.arrays import Floats, States, cross, for_states, norm
from intrack.orbits.site import rates
from intrack.orbits.time import JD_ORIGIN, tt_days

# Two of each frame's axes, as the direction that x, y or z takes. The third completes the set.
_AXES = {
    **{name: {0: "up", 2: "normal"} for name in ("RTN", "RSW", "RIC", "QSW", "UVW")},
    "TNW": {0: "velocity", 2: "normal"},
    **{name: {1: "velocity", 2: "normal"} for name in ("NTW", "TVN")},
    **{name: {0: "velocity", 1: "normal"} for name in ("VNC", "VNB")},
    **{name: {1: "antinormal", 2: "down"} for name in ("LVLH", "VVLH")},
    "EQW": {0: "node", 2: "normal"},
    "PQW": {0: "perigee", 2: "normal"},
    "SEZ": {1: "east", 2: "up"},
    "NSW": {0: "down", 1: "sunward"},
}
_STEP = 0.1  # s, over which a rotating frame's turn is measured


def is_local_frame(frame: str) -> bool:
    name, _, motion = frame.partition("_")
    return name in _AXES and motion in ("", "INERTIAL", "ROTATING")


def eme2000_from_local(frame: str, states: States, times: Floats) -> Floats:
    """6x6 matrices for deviations from each state.

    Only a name that ends in `_ROTATING` has its velocities relative to the turning axes.
    """
    name, _, motion = frame.partition("_")
    matrices = for_states(_axes(name, states, times))
    if motion == "ROTATING":
        change = _STEP * rates(states)
        ahead, behind = (_axes(name, states + sign * change, times) for sign in (1, -1))
        matrices[:, 3:, :3] = (ahead - behind) / (2 * _STEP)
    return matrices


def _axes(name: str, states: States, times: Floats) -> Floats:
    """3x3 rotations whose columns are the frame's axes."""
    axes: dict[int, Floats] = {}
    for place, direction in _AXES[name].items():
        vectors = _direction(direction, states, times)
        # An equatorial orbit has no node, and by convention the x axis stands in.
        vectors = np.where(norm(vectors)[:, None] > 0, vectors, [1.0, 0.0, 0.0])
        axes[place] = vectors / norm(vectors)[:, None]
    [third] = {0, 1, 2} - axes.keys()
    axes[third] = cross(axes[(third + 1) % 3], axes[(third + 2) % 3])
    return np.stack([axes[place] for place in range(3)], axis=2)


def _direction(name: str, states: States, times: Floats) -> Floats:
    up, velocity = states[:, :3] / norm(states[:, :3])[:, None], states[:, 3:]
    if name == "sunward":
        sun = -erfa.epv00(JD_ORIGIN, tt_days(times))[0]["p"] * erfa.DAU - states[:, :3]
        return cross(cross(up, sun), up)
    normal, north = cross(states[:, :3], velocity), np.array([0.0, 0.0, 1.0])
    return {
        "up": up,
        "down": -up,
        "velocity": velocity,
        "normal": normal,
        "antinormal": -normal,
        "node": cross(north, normal),
        "perigee": cross(velocity, normal) / earth.MU - up,
        "east": cross(north, up),
    }[name]
