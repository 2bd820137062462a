"""Stages and tasks that run once: each is keyed by its inputs, and resumes where it stopped."""

import json
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import partial
from pathlib import Path

import polars as pl
from filelock import FileLock

from intrack.compute import progress
from intrack.exceptions import InputError
from intrack.files.atomic import Json, remove, write_json, write_parquet
from intrack.files.versioned import (
    MANIFEST,
    Dataset,
    NewerFormatError,
    are_intact,
    digest,
    file_digest,
)
from intrack.pipeline.own_code import own_code
from intrack.pipeline.settings import Experiment
from intrack.pipeline.sources import source_files

log = logging.getLogger(__name__)
Save = Callable[[str, pl.DataFrame], None]
Work = Callable[[Save], Json]
"""Saves tables under their names as it makes them, and returns a summary of what it did."""
_RECEIPTS = "receipts"


@dataclass(frozen=True)
class Receipt:
    """Proof that a task finished: its stage's key, its files' hashes, and its summary."""

    key: str
    files: dict[str, str]
    summary: Json


@dataclass(frozen=True)
class Stage:
    name: str
    key: str
    folder: Path
    experiment: Experiment

    @classmethod
    def keyed(
        cls,
        name: str,
        inputs: object,
        code: Iterable[str],
        experiment: Experiment,
        folder: Path | None,
    ) -> "Stage":
        """The source of the modules in `code` counts too, and of the classes among the inputs."""
        key = digest(name, inputs, source_digests(inputs, code))
        return cls(name, key, folder or experiment.cache / f"{name}-{key[:12]}", experiment)

    def once(self, build: Callable[[], tuple[list[Receipt], Json]]) -> Dataset:
        """The stage's output, built only if the folder does not hold it whole already."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.folder.with_name(f".{self.folder.name}.lock")):
            if finished := self._finished():
                log.info("%s: reusing %s", self.name, self.folder)
                return finished
            remove(self.folder / MANIFEST)
            receipts, summary = build()
            parts = {name: value for receipt in receipts for name, value in receipt.files.items()}
            for path in [*self.folder.glob("*.parquet"), *self.folder.glob(".*.partial")]:
                if path.name not in parts:
                    remove(path)
            return Dataset.seal(self.folder, self.name, self.key, parts, summary)

    def run(self, label: str, works: Mapping[str, Work]) -> list[Receipt]:
        """Do each named piece of work, unless an earlier attempt at this stage finished it."""
        done = {name: self._receipt(name) for name in works}
        left = [name for name, receipt in done.items() if receipt is None]
        if len(left) < len(works):
            finished = len(works) - len(left)
            log.info("%s: resuming, with %d of %d parts done", self.name, finished, len(works))
        tasks = [
            partial(_perform, works[name], self.folder.resolve(), name, self.key) for name in left
        ]
        results = progress(self.experiment.compute.run(tasks), len(tasks), label)
        done.update(zip(left, results, strict=True))
        return [receipt for receipt in done.values() if receipt is not None]

    def _finished(self) -> Dataset | None:
        try:
            dataset = Dataset.open(self.folder)
        except NewerFormatError:
            raise
        except (InputError, KeyError):
            return None
        if dataset.key != self.key:
            return None
        if not are_intact(self.folder, dataset.parts):
            log.warning("%s is damaged, so the affected parts are made again", self.folder)
            return None
        return dataset

    def _receipt(self, name: str) -> Receipt | None:
        try:
            receipt = Receipt(**json.loads((self.folder / _RECEIPTS / f"{name}.json").read_bytes()))
        except (OSError, ValueError, TypeError):
            return None
        return (
            receipt if receipt.key == self.key and are_intact(self.folder, receipt.files) else None
        )


def _perform(work: Work, folder: Path, name: str, key: str) -> Receipt:
    files = {}

    def save(table_name: str, table: pl.DataFrame) -> None:
        path = folder / f"{table_name}-{name}.parquet"
        write_parquet(path, table)
        files[path.name] = file_digest(path)

    receipt = Receipt(key, files, work(save))
    write_json(folder / _RECEIPTS / f"{name}.json", vars(receipt))
    return receipt


def total(receipts: list[Receipt], name: str) -> dict[str, int]:
    """The sum of a dictionary of counts that each receipt's summary has."""
    counts: Counter[str] = Counter()
    for receipt in receipts:
        counts.update(receipt.summary[name])
    return {label: count for label, count in counts.items() if count}


def source_digests(settings: object, modules: Iterable[str] = ()) -> list[str]:
    """Of the source of those modules, of the settings' classes, and of all that they import."""
    classes = list(dict.fromkeys(_classes_of(settings)))
    files = source_files([*modules, *(cls.__module__ for cls in classes)])
    outside = (cls for cls in classes if not cls.__module__.startswith("intrack."))
    return [*map(file_digest, files), *(part for cls in outside for part in own_code(cls))]


def _classes_of(setting: object) -> Iterator[type]:
    """A setting's, and those of its parts. A config can nest one that no stage imports."""
    parts: Iterable[object] = ()
    if is_dataclass(setting) and not isinstance(setting, type):
        yield type(setting)
        parts = (getattr(setting, field.name, None) for field in fields(setting))
    elif isinstance(setting, dict):
        parts = setting.values()
    elif isinstance(setting, list | tuple):
        parts = setting
    for part in parts:
        yield from _classes_of(part)
