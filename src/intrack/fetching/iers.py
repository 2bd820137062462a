"""Earth orientation from the IERS, which renews its table once a day."""

from contextlib import suppress

from intrack.environment.earth_orientation import Finals
from intrack.environment.fetched import fetched_orientation_file
from intrack.environment.installed import earth_orientation_file
from intrack.exceptions import InputError
from intrack.fetching.refusals import ServiceError, refusal
from intrack.fetching.saving import is_fresh
from intrack.fetching.web import Service
from intrack.files.atomic import write_text

URL = "https://datacenter.iers.org"
_FRESH_HOURS = 12  # Under a day, so that a daily job is never turned away.


def fetch_earth_orientation(url: str) -> Finals:
    """The newest of the installed, the kept and the IERS's table. Only a sound one is kept."""
    path, tables = fetched_orientation_file(), [Finals.read(earth_orientation_file())]
    with suppress(InputError, OSError):  # A damaged copy is replaced at once.
        tables.append(Finals.read(path))
    known = max(tables, key=lambda table: table.measured_until)
    if len(tables) > 1 and is_fresh(path, _FRESH_HOURS):
        return known
    text = Service("The IERS", 0).get(f"{url}/data/9/{path.name}", subject=path.name).text
    try:
        table = Finals.parse(text, "its answer")
    except InputError as error:
        raise refusal("The IERS", f"with no usable data ({error})", path.name, text) from None
    if table.rows[0, 0] > tables[0].measured_until:
        raise ServiceError(f"The IERS's {path.name} begins too late to join the installed table")
    if len(tables) == 1 or table.measured_until >= tables[1].measured_until:
        write_text(path, text)
    return table if table.measured_until > known.measured_until else known
