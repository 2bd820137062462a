"""Finding the objects that a user names."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

import polars as pl

from intrack.exceptions import InputError
from intrack.records import canonical_designators, canonical_ids

Objects = str | int | Iterable[str | int] | None


def find_objects(records: pl.DataFrame, wanted: Objects) -> pl.Series:
    """Those objects' ids in order, or all. Each is tried as an id, a designator, then a name."""
    known = records.select("object_id", "name", "designator").unique()
    if wanted is None:
        return known["object_id"].unique()
    several = wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    texts = [str(each) for each in several]
    if not texts:
        raise InputError("the list of objects is empty")
    return pl.concat(_find(known, text) for text in texts).unique(maintain_order=True)


def _find(known: pl.DataFrame, text: str) -> pl.Series:
    given = pl.Series([text])
    # Catalogues differ in blanks and hyphens, and write a second name as in ISS (ZARYA).
    names = _plain(known["name"])
    pattern = ".*".join(map(re.escape, _plain(given)[0].split("*")))
    rivals = (
        known["object_id"] == canonical_ids(given)[0],
        known["designator"] == (canonical_designators(given)[0] or "none"),
        names.str.contains(f"^{pattern}$"),
        names.str.contains(rf"^{pattern}\(.*\)$|\({pattern}\)$"),
    )
    for matches in rivals if pattern else ():
        if matches.any():
            ids = known.filter(matches).sort(pl.col("object_id").str.len_bytes(), "object_id")
            return ids["object_id"]
    named = set(known["name"].str.to_uppercase()) - {""}
    close = get_close_matches(text.upper(), sorted(named))
    hint = f". The nearest names are {', '.join(close)}" if close else ""
    raise InputError(
        f"no object in the records has the id, designator or name {text!r}"
        + (hint if named else ". They carry no names")
    )


def _plain(names: pl.Series) -> pl.Series:
    """Square brackets count as round ones, which a CCSDS message has in their place."""
    names = names.str.to_uppercase().str.replace_many(["[", "]"], ["(", ")"])
    return names.str.replace_all(r"[\s_-]+", "")
