"""Phrases that the pages and the commands share."""

import math
import re
from collections.abc import Iterable


def counted(count: float, singular: str, plural: str = "") -> str:
    """Such as `1 pass` or `1,200 passes`. By default the plural adds an s."""
    return f"{count:,.12g} {singular if count == 1 else plural or singular + 's'}"


def number(value: float, decimals: int = 3) -> str:
    """To three significant digits, but with no more than so many `decimals` and no exponent."""
    if not math.isfinite(value):
        return ""
    needed = 2 - math.floor(math.log10(abs(value))) if value else 0
    rounded = round(value, places := min(max(needed, 0), decimals))
    return f"{rounded:,.{places}f}" if rounded else "0"


def chance(probability: float, with_odds: bool = True) -> str:
    """Such as `2.1% (1 in 48)` or `3.0e-05 (1 in 33,000)`. It is never rounded to 0 or to 100%."""
    if probability < 1e-9:
        return "under 1 in a billion" if with_odds else "under 1e-09"
    if probability >= 0.5:
        return "over 99.9%" if probability > 0.999 else f"{probability:.1%}"
    share = f"{100 * probability:.2g}%" if probability >= 1e-3 else f"{probability:.1e}"
    return share + f" ({odds(probability)})" * with_odds


def odds(probability: float) -> str:
    """Such as `1 in 48`, to two significant digits."""
    count = float(f"{1 / probability:.2g}")
    return f"1 in {count:,g}" if count < 1e6 else f"1 in {count / 1e6:,g} million"


def scenario_in(statuses: Iterable[str]) -> str:
    """A sentence to add to an answer, if the rows are those of a scenario of the weather."""
    found = re.search(r"a scenario, which assumes[^;]*", ";".join(sorted(set(statuses))))
    return f" This is not the forecast but {found[0]}." if found else ""


def named(object_id: str | None, name: str | None) -> str:
    """Such as `ISS (25544)`, or `object 25544` if it has no name."""
    return f"{name} ({object_id})" if name and name != object_id else f"object {object_id}"
