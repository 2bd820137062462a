"""Which engine carries which record."""

from intrack.exceptions import InputError
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.orekit.engine import OrekitPropagator
from intrack.propagation.protocol import Forces, Propagator
from intrack.propagation.sgp4.engine import Sgp4Propagator
from intrack.records import SET_KINDS

DEFAULT_ENGINE = "fast"


def engine_named(name: str) -> Propagator:
    if name == "fast":
        return FastPropagator()
    if name == "orekit":
        return OrekitPropagator()
    raise InputError(f"the engine must be 'fast' or 'orekit', not {name!r}")


def engine_for(kind: str, numerical: Propagator) -> Propagator:
    """Mean elements only mean something to SGP4, whichever numerical engine was chosen."""
    return Sgp4Propagator() if kind in SET_KINDS else numerical


def forces_of(engine: Propagator) -> Forces:
    """The forces to fit an orbit with, so that the fit and its propagation agree."""
    return getattr(engine, "forces", Forces())
