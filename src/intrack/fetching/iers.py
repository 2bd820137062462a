"""Earth orientation from the IERS, which renews its table once a day."""

from contextlib import suppress

from intrack.environment.earth_orientation import Finals
from intrack.environment.fetched import fetched_orientation_file
from intrack.environment.installed import earth_orientation_file
from intrack.exceptions import InputError
from intrack.fetching.refusals import refusal
from intrack.fetching.saving import is_fresh
from intrack.fetching.web import Service
from intrack.files.atomic import write_text
from intrack.orbits.time import iso_of

URL = "https://datacenter.iers.org"
_FRESH_HOURS = 12  # Under a day, so that a daily job is never turned away.


def fetch_earth_orientation(url: str) -> str:
    """Keep the IERS's table if it is sound, and return words for how far measurements now reach."""
    path, kept = fetched_orientation_file(), 0.0
    installed = Finals.read(earth_orientation_file()).measured_until
    with suppress(InputError, OSError):  # A damaged copy is replaced at once.
        kept = Finals.read(path).measured_until
    if not (kept and is_fresh(path, _FRESH_HOURS)):
        text = Service("The IERS", 0).get(f"{url}/data/9/{path.name}", subject=path.name).text
        try:
            if (table := Finals.parse(text, "its answer")).rows[0, 0] > installed:
                raise InputError("it begins too late to join the installed table")
        except InputError as error:
            raise refusal("The IERS", f"with no usable data ({error})", path.name, text) from None
        if table.measured_until >= kept:
            write_text(path, text)
            kept = table.measured_until
    return f"Earth orientation is now measured to {iso_of(max(installed, kept))[:10]}"
