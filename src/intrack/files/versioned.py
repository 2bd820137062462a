"""Content hashes, versioned headers, and data sets as folders of Parquet parts."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from intrack.exceptions import InputError
from intrack.files.atomic import Json, write_json
from intrack.records import with_later_columns

DATASET_VERSION = 1
MANIFEST = "manifest.json"


class NewerFormatError(InputError):
    """A later release wrote this. It must be neither read nor overwritten."""


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def are_intact(folder: Path, digests: dict[str, str]) -> bool:
    return all(
        (folder / name).is_file() and file_digest(folder / name) == expected
        for name, expected in digests.items()
    )


def digest(*values: object) -> str:
    """Hash of JSON values and of frozen settings, which stand for themselves by their repr."""
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=repr).encode()).hexdigest()


def read_versioned(path: Path, format_name: str, newest: int) -> Json:
    """A JSON header, refused unless it is `format_name` at a version that this release knows."""
    try:
        header = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path.parent}: no {format_name} here ({path.name} is missing)") from None
    except ValueError as error:
        raise InputError(f"{path}: damaged JSON ({error})") from None
    return check_version(header, path, format_name, newest)


def check_version(header: object, path: Path, format_name: str, newest: int) -> Json:
    if (
        not isinstance(header, dict)
        or header.get("format") != format_name
        or not isinstance(header.get("version"), int)
    ):
        raise InputError(f"{path}: does not describe an {format_name}")
    if header["version"] > newest:
        raise NewerFormatError(
            f"{path}: written by a newer intrack (format version {header['version']}; "
            f"this release reads up to {newest}). Upgrade intrack."
        )
    return header


@dataclass(frozen=True)
class Dataset:
    """A stage's output: Parquet parts, and a manifest that is written last and so marks it whole.

    `key` hashes what went in, and `parts` maps each file's name to the hash of its content.
    """

    folder: Path
    stage: str
    key: str
    parts: dict[str, str]
    summary: Json

    @classmethod
    def open(cls, folder: Path) -> "Dataset":
        manifest = read_versioned(folder / MANIFEST, "intrack data set", DATASET_VERSION)
        return cls(
            folder, manifest["stage"], manifest["key"], manifest["parts"], manifest["summary"]
        )

    @classmethod
    def seal(
        cls, folder: Path, stage: str, key: str, parts: dict[str, str], summary: Json
    ) -> "Dataset":
        parts = dict(sorted(parts.items()))
        header = {"format": "intrack data set", "version": DATASET_VERSION, "stage": stage}
        write_json(folder / MANIFEST, header | {"key": key, "parts": parts, "summary": summary})
        return cls(folder, stage, key, parts, summary)

    def paths(self, table: str) -> list[Path]:
        """The parts of one table, which are named `TABLE-NUMBER.parquet`."""
        return [self.folder / name for name in self.parts if name.startswith(f"{table}-")]

    @property
    def content_hash(self) -> str:
        """The same data has the same hash wherever its `files` lay."""
        return digest(self.parts, {k: v for k, v in self.summary.items() if k != "files"})

    def scan(self, table: str) -> pl.LazyFrame:
        rows = pl.scan_parquet(self.paths(table), glob=False)
        return with_later_columns(rows) if table == "records" else rows
