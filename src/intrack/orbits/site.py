"""A place on the Earth, and how a satellite looks from it. States here are Earth-fixed."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import erfa
import numpy as np

from intrack.caching import cached_property
from intrack.exceptions import InputError
from intrack.orbits import earth
from intrack.orbits.arrays import Floats, States, cross, dot, norm
from intrack.orbits.elements import mean_motion_at
from intrack.orbits.frames import turned_about_z
from intrack.orbits.site_spellings import Coordinates, meanings

LIGHT_SPEED = 299_792_458.0  # m/s
SPIN_AXIS = np.array([0.0, 0.0, earth.SPIN])
SPIN_MATRIX = np.cross(np.eye(3), SPIN_AXIS)  # times a position: its velocity from the spin
LOWEST, HIGHEST = -12e3, 100e3  # m


@dataclass(frozen=True)
class Site:
    """Geodetic, on WGS 84. The height is above the ellipsoid."""

    latitude_deg: float
    longitude_deg: float
    height_m: float = 0.0

    @classmethod
    def given(cls, site: str | Sequence[float]) -> "Site":
        """From a user's two or three numbers, or from text in any spelling with one meaning."""
        try:
            place = cls(*map(float, site.split(",") if isinstance(site, str) else site))
        except (TypeError, ValueError):
            place = cls(*_spelt(site))
        check_between("latitude", place.latitude_deg, -90, 90)
        check_between("longitude", place.longitude_deg, -180, 360)
        check_between("height in metres", place.height_m, LOWEST, HIGHEST)
        return place

    @classmethod
    def at(cls, position: Floats) -> "Site":
        longitude, latitude, height = erfa.gc2gd(erfa.WGS84, position)
        return cls(float(np.degrees(latitude)), float(np.degrees(longitude)), float(height))

    @cached_property
    def position(self) -> Floats:
        angles = np.radians([self.longitude_deg, self.latitude_deg])
        return erfa.gd2gc(erfa.WGS84, *angles, self.height_m)

    @cached_property
    def axes(self) -> Floats:
        """Rows of east, north and up."""
        latitude, longitude = np.radians([self.latitude_deg, self.longitude_deg])
        return erfa.rx(np.pi / 2 - latitude, erfa.rz(np.pi / 2 + longitude, np.eye(3)))

    def local(self, states: States) -> States:
        """Relative to the site, on its axes."""
        return np.c_[(states[:, :3] - self.position) @ self.axes.T, states[:, 3:] @ self.axes.T]

    @property
    def label(self) -> str:
        """Such as `33.9S 18.4E 10m`, which `given` reads. A spreadsheet would take a minus for a formula."""
        north, east, height = (round(each, 6) for each in astuple(self))
        angles = (
            f"{abs(north):.9g}{'S' if north < 0 else 'N'} {abs(east):.9g}{'W' if east < 0 else 'E'}"
        )
        return f"{angles} {height:g}m"

    def __str__(self) -> str:
        return f"{self.latitude_deg:.6f}, {self.longitude_deg:.6f}, {self.height_m:.0f} m"


def _spelt(site: object) -> Coordinates:
    found = meanings("; ".join(map(str, site)) if isinstance(site, tuple | list) else str(site))
    if len(found) > 1:
        readings = " or ".join("{:g},{:g},{:g}".format(*place) for place in sorted(found))
        raise InputError(f"the site {site!r} may mean {readings}: write the one that you mean")
    if not found:
        raise InputError(
            "the site must be LAT,LON,HEIGHT_M, such as -33.9,18.4,10 or 33.9S,18.4E, or a locator "
            f"such as JF96ec, not {site!r}"
        )
    return found.pop()


def check_number(name: str, value: object) -> None:
    if not hasattr(value, "__float__"):
        raise InputError(f"the {name} must be a number, not {value!r}")


def check_between(name: str, value: float, low: float, high: float) -> None:
    check_number(name, value)
    if not low <= value <= high:
        raise InputError(f"the {name} must be between {low:g} and {high:g}, not {value:g}")


def azimuth(local: Floats) -> Floats:
    """Degrees from north through east."""
    return np.degrees(np.arctan2(local[:, 0], local[:, 1])) % 360


def elevation(local: Floats) -> Floats:
    """Degrees, without refraction."""
    return np.degrees(np.arctan2(local[:, 2], np.hypot(local[:, 0], local[:, 1])))


def climb(local: States) -> Floats:
    """The rate of the elevation's sine. Unlike the elevation's own, it is smooth at the zenith."""
    distance = norm(local[:, :3])
    return (local[:, 5] - local[:, 2] * dot(local[:, :3], local[:, 3:]) / distance**2) / distance


def without_spin(states: States) -> States:
    """On the inertial axes that coincide with the Earth's at that instant."""
    return np.c_[states[:, :3], states[:, 3:] + cross(SPIN_AXIS, states[:, :3])]


def with_spin(states: States) -> States:
    return np.c_[states[:, :3], states[:, 3:] - cross(SPIN_AXIS, states[:, :3])]


def rates(states: States) -> States:
    """The time derivative of inertial states, under the central pull."""
    return np.c_[states[:, 3:], -earth.MU * states[:, :3] / norm(states[:, :3])[:, None] ** 3]


def coasted(states: States, seconds: Floats) -> States:
    """Inertial states a moment later. Over a minute, it holds to metres for a round orbit."""
    motion = mean_motion_at(norm(states[:, :3]))[:, None]
    cos, sin = np.cos(motion * seconds[:, None]), np.sin(motion * seconds[:, None])
    position, velocity = states[:, :3], states[:, 3:]
    return np.c_[position * cos + velocity * sin / motion, velocity * cos - position * motion * sin]


def on_later_axes(states: States, seconds: Floats) -> States:
    """Inertial states on the axes that the Earth has `seconds` later."""
    return turned_about_z(states, -earth.SPIN * seconds)


def at_transmission(states: States, receiver: Floats) -> States:
    """From inertial states at the time of reception, those from which the signal left."""
    delay = norm(states[:, :3] - receiver) / LIGHT_SPEED
    return states - rates(states) * delay[:, None]


def range_rate(sent: States, receiver: Floats) -> Floats:
    """The rate of the signal's path, positive receding, in m/s. Doppler is -carrier x this / c.

    `sent` is at transmission, on the inertial axes that coincide with the Earth's at reception.
    """
    sight = sent[..., :3] - receiver
    sight /= norm(sight)[..., None]
    satellite = dot(sight, sent[..., 3:])
    return (satellite - dot(sight, cross(SPIN_AXIS, receiver))) / (1 + satellite / LIGHT_SPEED)
