"""Atomic files, content hashes, and versioned folders of Parquet parts."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from intrack.problems import InputError

Json = dict[str, Any]
DATASET_VERSION = 1
MANIFEST = "manifest.json"


class NewerFormatError(InputError):
    """A later release wrote this. It must be neither read nor overwritten."""


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path for a file or folder, which replaces `path` only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    replaced = scratch.with_suffix(".replaced")
    try:
        yield scratch
        if scratch.is_dir() and path.is_dir():
            path.rename(replaced)
        elif scratch.is_file():
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
        scratch.replace(path)
        remove(replaced)
    except (OSError, pl.exceptions.ComputeError) as error:
        raise OSError(
            f"{path}: cannot be written: {getattr(error, 'strerror', None) or error}"
        ) from None
    finally:
        remove(scratch)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Json) -> None:
    write_text(path, json.dumps(content, indent=2) + "\n")


def write_parquet(path: Path, table: pl.DataFrame) -> None:
    with atomic(path) as scratch:
        table.write_parquet(scratch)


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
        return digest(self.parts, self.summary)

    def scan(self, table: str) -> pl.LazyFrame:
        return pl.scan_parquet(self.paths(table), glob=False)
