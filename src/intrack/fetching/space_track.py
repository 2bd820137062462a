"""Element sets and the catalogue from Space-Track, within its guidelines for each class."""

import json
import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path

import polars as pl
from filelock import FileLock

from intrack.environment.fetched import WHOLE_CATALOGUE, remember_sets
from intrack.exceptions import InputError
from intrack.fetching.catalogue import update_catalogue
from intrack.fetching.downloads import Downloads
from intrack.fetching.ledger import DAY, OWN_FOLDER, Ledger, Range, missing
from intrack.fetching.refusals import RefusalError, ServiceError, name_objects
from intrack.fetching.space_track_session import NAME, Session, UnreachableError
from intrack.files.atomic import write_text

log = logging.getLogger(__name__)
URL = "https://www.space-track.org"
_USUAL_HISTORY = 60 * DAY
_SETTLED_AFTER = DAY  # A set is published hours after its epoch, and we can ask only once.
_CURRENT_HOURS = 1
_LONGEST_LIST = 500  # More numbers would not fit in an address.
_IN_ORBIT = {"decay_date": None, "epoch": ">now-30"}  # The query that Space-Track recommends.


def fetch_element_sets(
    had: Downloads,
    url: str,
    objects: Sequence[int],
    since: date | None,
    ask_again: bool,
    whole: bool,
) -> list[Path]:
    """The days that were never asked for from `gp_history`, and the latest sets from `gp`.

    Without `since`, a day on which `gp` was fetched counts as had, so that a job on a timer does
    not poll the history. `ask_again` repeats the queries whose files are missing. With `whole`, the
    latest sets are those of every object in orbit.
    """
    if not objects and (since or not whole):
        raise InputError("name --object for a history, or --group all for every latest set")
    numbers, today = tuple(sorted(set(objects))), _now().date()
    if since and since > today:
        raise InputError(f"--since {since} is in the future")
    first = (since or today - _USUAL_HISTORY).replace(day=1)
    wanted, own = Range(numbers, first, today - _SETTLED_AFTER), had.folder / OWN_FOLDER
    with closing(Session(url, own)) as session, FileLock(own / "lock"):
        ledger = _gather(had, wanted)
        try:
            _complete(session, ledger, wanted, [] if since else ledger.followed, ask_again)
        finally:  # What came before a refusal is of use.
            remember_sets([path for path in ledger.files(wanted).values() if path.exists()])
        current = _fetch_current(session, had, ledger, numbers, whole)
    return [path for path in [*ledger.files(wanted).values(), *current] if path.exists()]


def fetch_past(had: Downloads, url: str, wanted: Range, ask_again: bool = False) -> list[Path]:
    """The days of a past range that were never asked for, from `gp_history` alone."""
    own = had.folder / OWN_FOLDER
    with closing(Session(url, own)) as session, FileLock(own / "lock"):
        ledger = _gather(had, wanted)
        _complete(session, ledger, wanted, [], ask_again)
    return [path for path in ledger.files(wanted).values() if path.exists()]


def fetch_catalogue(had: Downloads, url: str) -> list[Path]:
    """The paper's query: every object that is still in low orbit."""

    def download() -> str:
        with closing(Session(url, had.folder / OWN_FOLDER)) as session:
            return session.text(
                "satcat", "the catalogue", period="<128", decay=None, current="Y", format="csv"
            )

    return update_catalogue(had, NAME, download)


def _gather(had: Downloads, wanted: Range) -> Ledger:
    """The user's ledger, once the wanted histories that other folders hold are copied to this one."""
    ledger = Ledger.open(had.folder, wanted.objects, had.home, had.others)
    for path in ledger.files(wanted).values():
        if not path.exists():
            had.newest(path.name)
    return ledger


def _complete(
    session: Session, ledger: Ledger, wanted: Range, followed: list[Range], ask_again: bool
) -> None:
    """Ask for all of `wanted` that was neither asked for before nor is among `followed`."""
    for lost in [asked for asked, path in ledger.files(wanted).items() if not path.exists()]:
        if ask_again:
            ledger.withdraw(lost)
        else:
            log.warning(
                "%s was asked for, but its file is missing. Space-Track allows one download, "
                "so only --ask-again repeats it",
                _describe(lost),
            )
    for query in missing(wanted, [*ledger.asked, *followed]):
        _fetch_history(session, ledger, query)


def _fetch_history(session: Session, ledger: Ledger, query: Range) -> None:
    """The query is noted before it leaves, so that not even a kill makes us send it twice."""
    try:
        sets = session.element_sets(
            "gp_history",
            _describe(query),
            partial(ledger.note, query, query.file_name),
            norad_cat_id=list(query.objects),
            epoch=query.epochs,
        )
    except (RefusalError, UnreachableError):  # Nothing was downloaded.
        ledger.withdraw(query)
        raise
    if sets:
        write_text(ledger.folder / query.file_name, json.dumps(sets))
    else:
        ledger.note(query, None)


def _fetch_current(
    session: Session, had: Downloads, ledger: Ledger, numbers: tuple[int, ...], whole: bool
) -> list[Path]:
    """One query an hour, whichever objects it names. Each adds a file."""
    # Earlier releases noted the last query in the folder that they filled.
    notes = [place / OWN_FOLDER / "last-gp.txt" for place in (had.home, had.folder, *had.others)]
    now, last = _now(), max(filter(Path.exists, notes), key=os.path.getmtime, default=notes[0])
    stamp = f"{now:%Y%m%dT%H%M%S}"
    path = ledger.folder / (f"{WHOLE_CATALOGUE}.{stamp}.csv" if whole else f"current.{stamp}.json")
    wait = last.stat().st_mtime + 3600 * _CURRENT_HOURS - now.timestamp() if last.exists() else 0
    if wait > 0:
        name, *named = last.read_text(encoding="utf-8").split() or [path.name]
        named = named if (kept := had.newest(name)) else []
        has_all = kept and name.startswith(f"{WHOLE_CATALOGUE}.")
        left_out = [number for number in numbers if not has_all and str(number) not in named]
        rule = f"Space-Track allows one query for current sets an hour, and the next in {wait / 60:.0f} min"
        if whole and not has_all:
            raise ServiceError(f"the whole catalogue is not fetched. {rule}")
        if left_out:
            log.warning("the latest sets of %s are not fetched. %s", name_objects(left_out), rule)
        else:
            log.info("%s", rule)
        return [ledger.folder / name]
    asked = list(numbers) if len(numbers) <= _LONGEST_LIST else f"{numbers[0]}--{numbers[-1]}"
    query: Mapping[str, object] = _IN_ORBIT if whole else {"norad_cat_id": asked}
    subject = f"the current sets of {'every object' if whole else name_objects(numbers)}"

    def note(*objects: int) -> None:
        write_text(notes[0], " ".join([path.name, *map(str, objects)]))
        os.utime(notes[0], (_now().timestamp(),) * 2)

    try:
        sets = session.element_sets("gp", subject, note, **query)
    except UnreachableError:
        notes[0].unlink(missing_ok=True)
        raise
    names = set(map(str, numbers))
    if whole and not sets:
        raise RefusalError(f"{NAME} answered with no data for {subject}")
    if whole:  # As CSV it is smaller, and is read faster.
        write_text(path, pl.DataFrame(sets, infer_schema_length=None).write_csv())
    elif sets := [entry for entry in sets if str(entry["NORAD_CAT_ID"]) in names]:
        write_text(path, json.dumps(sets))
    found = {int(entry["NORAD_CAT_ID"]) for entry in sets}
    if unknown := [number for number in numbers if number not in found]:
        log.warning("Space-Track has no current set for %s", name_objects(unknown))
    note(*numbers)
    if numbers:
        ledger.follow(numbers, now.date())
    return [path]


def _describe(query: Range) -> str:
    return f"the history of {name_objects(query.objects)} from {query.first} to {query.end}"


def _now() -> datetime:
    return datetime.now(UTC)
