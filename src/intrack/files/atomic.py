"""Writing files so that a reader finds the old one or the new one, whole."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl

Json = dict[str, Any]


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
