"""Frequencies with or without a unit, and whether a satellite's radio can have them."""

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.files.fields import to_floats
from intrack.orbits.arrays import Bools, Floats

UNITS = {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9}
# Little below 10 MHz gets through the ionosphere, so a smaller number is in another unit.
_LOWEST, _HIGHEST = 1e7, 1e12  # Hz
NO_RADIO = "is not between 10 MHz and 1000 GHz, where satellites are heard"
_SUFFIX = r"\s*((?i:[kmg]?hz|[kg])|M)$"  # A small m alone names a band, as in 2m.


def hertz(texts: pl.Series, unit: str = "HZ") -> Floats:
    """From 145.8MHz, 145.8M or 145 800 kHz, or from a number in `unit`. NaN for other text."""
    texts = texts.cast(pl.String).str.strip_chars()
    units = texts.str.extract(_SUFFIX).str.to_uppercase().str.strip_suffix("HZ") + "HZ"
    scales = units.fill_null(unit).replace_strict(UNITS, return_dtype=pl.Float64).to_numpy()
    digits = texts.str.replace(_SUFFIX, "").str.replace_all(r"[ _'](\d{3})", "$1")
    # One comma before three digits may be a point or mark thousands, and so is neither.
    grouped = digits.str.contains(r"^\d{1,3}(,\d{3}){2,}(\.\d*)?$").fill_null(False)
    digits = digits.str.replace_all(",", "").zip_with(grouped, digits)
    numbers = to_floats(digits.str.replace(r"^([-+]?\d+),(\d{1,2}|\d{4,})$", "$1.$2"))
    with np.errstate(over="ignore"):
        return np.where(scales == 1, numbers, np.round(numbers * scales, 6))


def is_radio(frequencies: Floats) -> Bools:
    return (frequencies >= _LOWEST) & (frequencies <= _HIGHEST)


def carrier_given(carrier: float | str) -> float:
    """A user's carrier, in Hz."""
    [value] = values = hertz(pl.Series([str(carrier)]))
    if not np.isfinite(value):
        raise InputError(
            f"the carrier must be in Hz or have a unit, as in 145.8MHz, not {carrier!r}"
        )
    if not is_radio(values)[0]:
        meant = (u for u in ("MHz", "kHz", "GHz") if 0 < value * UNITS[u.upper()] < 5e10)
        unit = next((u for u in meant if value * UNITS[u.upper()] >= _LOWEST), None)
        hint = f": did you mean {value:.12g}{unit}?" if unit else ""
        raise InputError(f"the carrier, {value:.12g} Hz, {NO_RADIO}{hint}")
    return float(value)
