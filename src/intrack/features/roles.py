"""What a feature is to the models that learn a scaled error."""

from enum import Enum


class Role(Enum):
    """A feature's name begins with its role's value, so that a stored model keeps both."""

    OWN_ESTIMATE = "own_"  # of the scaled error, from the object's own records
    WEATHER_ESTIMATE = "shared_"  # the same, but from the weather, which all objects share
    HYPOTHESIS = "hypothesis_"  # the AOL error itself, in radians, if one hypothesis holds
    MANOEUVRE_HISTORY = "manoeuvre_history_"  # says which hypothesis to trust
    WEATHER_UNCERTAINTY = "weather_uncertainty_"  # may only widen or narrow the intervals
    DESCRIPTOR = ""  # says how wide the error is, and which estimates to trust
    # The names that the second release gave three of them.
    COURSE, CONDUCT, WEATHER_DOUBT = HYPOTHESIS, MANOEUVRE_HISTORY, WEATHER_UNCERTAINTY

    @classmethod
    def of(cls, name: str) -> "Role":
        return next(role for role in cls if name.startswith(role.value))


ESTIMATES = (Role.OWN_ESTIMATE, Role.WEATHER_ESTIMATE)
KNOWN_ERROR = "known_error"  # the feature that `error_of_theory` gives
TRAILING = "is_trailing"  # 1 for an element set that was fitted to the days before its epoch
PASSIVE = Role.MANOEUVRE_HISTORY.value + "passive"  # 1 for a type of object that cannot thrust
OF_NEIGHBOURS = "neighbour_"  # in the name of a feature that needs other objects
