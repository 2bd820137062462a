"""`truth=reentry`: when objects really came down."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from intrack.exceptions import InputError
from intrack.files.documents import Paths, as_paths, find_files
from intrack.formats.catalogues.decays import read_decays
from intrack.formats.reading import read_paths
from intrack.orbits.time import HOUR

_SURE_WINDOW = HOUR  # A last message with a longer one is still a forecast.
_CUBESATS = r"FLOCK|LEMUR|DOVE|DELFI|CUBE|SPACEBEE"


@dataclass(frozen=True)
class Reentries:
    """Each folder of `path` has a `decays.*` of reports, and perhaps a `history.*` of element sets.

    `official` has TIP messages. Their last ones are reports too, and the earlier ones are rivals.
    A `catalogue` says what kind of thing each object is. `survivor_share` of the objects that stayed
    up are held out, to count false alarms on.
    """

    path: Paths = None
    official: str | None = None
    catalogue: Paths = None
    survivor_share: float = 0.2

    def __post_init__(self) -> None:
        if not as_paths(self.path):
            raise InputError("say where the reports of re-entries are, with truth.path=PATH")

    def files(self, stem: str) -> list[Path]:
        return [
            file for file in find_files(as_paths(self.path)) if file.name.startswith(f"{stem}.")
        ]

    def reports(self) -> pl.DataFrame:
        """One for each object, with its `source`."""
        if not (files := self.files("decays")):
            raise InputError(f"{', '.join(as_paths(self.path))}: has no decays.csv of re-entries")
        tables = [read_decays(file).with_columns(source=pl.lit(file.parent.name)) for file in files]
        last = self.messages().sort("issued").unique("object_id", keep="last", maintain_order=True)
        final = last.filter(pl.col("issued") >= pl.col("down"), pl.col("window") <= _SURE_WINDOW)
        every = pl.concat([*tables, final.with_columns(source=pl.lit("TIP"))])
        return every.unique("object_id", keep="first", maintain_order=True).filter("clean")

    def messages(self) -> pl.DataFrame:
        path = Path(self.official) if self.official else self.files("decays")[0]
        return read_decays(path).drop_nulls("issued")

    def kinds(self, records: pl.DataFrame) -> pl.DataFrame:
        """Each object's `kind`, by its name."""
        tables = [read_decays(file) for file in self.files("decays")]
        tables += [read_paths(as_paths(self.catalogue)).catalogue, records]
        names = pl.concat(each["object_id", "name"] for each in tables).filter(pl.col("name") != "")
        name = pl.col("name").str.to_uppercase()
        return names.unique("object_id", keep="first", maintain_order=True).select(
            "object_id",
            kind=pl.when(name.str.contains("STARLINK"))
            .then(pl.lit("Starlink"))
            .when(name.str.contains(r"\bDEB\b"))
            .then(pl.lit("debris"))
            .when(name.str.contains(r"\bR/B\b"))
            .then(pl.lit("rocket body"))
            .when(name.str.contains(_CUBESATS))
            .then(pl.lit("CubeSat")),
        )
