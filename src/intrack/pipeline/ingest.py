"""Stage 1: files in, the selected objects' records out, in parts that each hold whole objects."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from intrack.dataset.selection import Selection
from intrack.environment import Environment
from intrack.exceptions import InputError
from intrack.files.atomic import Json, remove
from intrack.files.documents import as_paths, find_files
from intrack.files.versioned import Dataset, digest, file_digest
from intrack.formats import Contents
from intrack.formats.reading import combine, extension_readers, read_paths, report_skipped
from intrack.history.merging import histories, supplemental_apart, with_types
from intrack.pipeline.first_pass import EXAMPLES, ArchiveFilter, read_batch
from intrack.pipeline.resuming import Receipt, Save, Stage, total
from intrack.pipeline.settings import Data, Experiment
from intrack.propagation.engines import forces_of
from intrack.propagation.protocol import Forces
from intrack.records import KIND_NAMES, RECORDS

log = logging.getLogger(__name__)
_BYTES_PER_TASK, _FILES_PER_TASK = 64 << 20, 2000
_RECORDS_PER_PART, _LISTED_FILES = 20_000, 100
Fit = Callable[[pl.DataFrame], tuple[pl.DataFrame, dict[str, int]]]


def ingest(experiment: Experiment, folder: Path | None = None) -> Dataset:
    data = _with_simulated_files(experiment)
    if not as_paths(data.path):
        raise InputError(f"say where the {KIND_NAMES[data.kind]} are, with data.path=PATH")
    catalogue_files, files = find_files(as_paths(data.catalogue)), find_files(as_paths(data.path))
    # The paper's layout keeps the catalogue beside the files; reading it first spares most of them.
    catalogue_files += [file for file in files if file.name.lower().startswith("satcat")]
    known = read_paths(dict.fromkeys(catalogue_files))
    selected = (
        frozenset(data.selection.filter_catalogue(known.catalogue)[0])
        if len(known.catalogue)
        else None
    )
    wanted = ArchiveFilter(selected)
    files = [file for file in files if wanted(file.name) and file not in catalogue_files]
    digests = [file_digest(file) for file in catalogue_files + files]
    listed = _listed(catalogue_files + files, digests)
    inputs: list[object] = [data.kind, data.since, data.until, data.selection, digests]
    if data.kind == "precise":
        environment, forces = experiment.weather.environment(), forces_of(experiment.propagator)
        inputs += [data.sampling.fitting, forces, environment.weather.content_hash]
        inputs += environment.orientation.fetched_hashes()
    code = [__name__, *(reader.__name__ for reader in extension_readers())]
    stage = Stage.keyed("records", inputs, code, experiment, folder)
    dataset = stage.once(partial(_build, stage, data, files, known, wanted, listed))
    for rule, count in dataset.summary["removed"].items():
        if count or rule.startswith("catalogue"):
            log.info("selection: %s: %d removed", rule, count)
    if unsized := dataset.summary.get("unsized"):
        log.warning("selection: %d objects have no size in the catalogue, and are kept", unsized)
    report_skipped(dataset.summary["skipped_examples"], dataset.summary["skipped"])
    log.info("records: %d of %d objects", dataset.summary["records"], dataset.summary["objects"])
    data.selection.report(dataset.scan("records"))
    return dataset


def _listed(files: list[Path], digests: list[str]) -> dict[str, str]:
    """Each file's hash under its folder and name, or one hash for a whole archive of them."""
    if len(files) > _LISTED_FILES:
        return {f"{len(files)} files": digest(digests)}
    names = (f"{file.absolute().parent.name}/{file.name}" for file in files)
    return dict(zip(names, digests, strict=True))


def _with_simulated_files(experiment: Experiment) -> Data:
    """A simulated fleet is written once, and then read like any archive."""
    if (fleet := experiment.data.fleet) is None:
        return experiment.data
    from intrack.simulation import CATALOGUE_FILE

    stage = Stage.keyed(
        "fleet", [fleet, fleet.air and fleet.air.content_hash], [], experiment, None
    )
    archive = stage.folder / "archive"
    stage.once(lambda: ([], {"messages": fleet.write(archive, experiment.compute)}))
    return replace(experiment.data, path=str(archive), catalogue=str(archive / CATALOGUE_FILE))


def _build(
    stage: Stage,
    data: Data,
    files: list[Path],
    known: Contents,
    wanted: ArchiveFilter,
    listed: dict[str, str],
) -> tuple[list[Receipt], Json]:
    """Read batches of files into scratch tables, then regroup those by object."""
    scratch = replace(stage, folder=stage.folder / ".unsorted")
    sizes = np.cumsum([file.stat().st_size for file in files]) // _BYTES_PER_TASK
    batches = defaultdict(list)
    for place, file in enumerate(files):
        batches[sizes[place] + place // _FILES_PER_TASK].append(file.absolute())
    works = {
        f"{n:05}": partial(read_batch, batch, data, wanted)
        for n, batch in enumerate(batches.values())
    }
    read = scratch.run("Reading", works)
    examples = [text for receipt in read for text in receipt.summary["skipped_examples"]][:EXAMPLES]

    found = [
        Contents(
            "found",
            catalogue=pl.read_parquet(scratch.folder / f"catalogue-{batch}.parquet"),
            classes=pl.read_parquet(scratch.folder / f"classes-{batch}.parquet"),
        )
        for batch in works
    ]
    known = combine([known, *found])
    counts = total(read, "objects")
    removed = {}
    if len(known.catalogue):
        selected, by_rule = data.selection.filter_catalogue(known.catalogue)
        removed = {f"catalogue objects, {rule}": count for rule, count in by_rule.items()}
        removed["objects read, but not in the filtered catalogue"] = len(counts.keys() - selected)
        counts = {name: count for name, count in counts.items() if name in selected}
    removed |= total(read, "removed")
    if not counts:
        raise _nothing_left(data, removed, examples)

    holders = defaultdict(list)
    for receipt in read:
        for table, objects in receipt.summary["holds"].items():
            path = next(
                scratch.folder / name for name in receipt.files if name.startswith(f"{table}-")
            )
            for name in objects:
                holders[name].append(path.resolve())
    parts, so_far = defaultdict(list), 0
    for name in sorted(counts):
        parts[so_far // _RECORDS_PER_PART].append(name)
        so_far += counts[name]
    types = Contents("types", catalogue=known.catalogue, classes=known.classes)
    gather = partial(_gather, data.selection)
    fit = None
    if data.kind == "precise":
        experiment = stage.experiment
        fit = partial(
            _fit, data, forces_of(experiment.propagator), experiment.weather.environment()
        )
    receipts = stage.run(
        "Fitting" if fit else "Sorting",
        {
            f"{number:05}": partial(
                gather, objects, sorted({p for name in objects for p in holders[name]}), types, fit
            )
            for number, objects in enumerate(parts.values())
        },
    )
    remove(scratch.folder)
    removed |= total(receipts, "removed")
    summaries = [receipt.summary for receipt in receipts if receipt.summary["records"]]
    if not summaries:
        raise _nothing_left(data, removed, examples)
    records = sum(summary["records"] for summary in summaries)
    return receipts, {
        "kind": data.kind,
        "files": listed,
        "simulated": any(summary["simulated"] for summary in summaries),
        "objects": sum(summary["objects"] for summary in summaries),
        "records": records,
        "first_epoch": min(summary["first_epoch"] for summary in summaries),
        "last_epoch": max(summary["last_epoch"] for summary in summaries),
        "removed": removed,
        "unsized": len(counts.keys() & data.selection.unsized(known.catalogue)),
        "skipped": sum(receipt.summary["skipped"] for receipt in read),
        "skipped_examples": examples,
    }


def _nothing_left(data: Data, removed: dict[str, int], skipped: list[str]) -> InputError:
    reasons = [*skipped[:1], *(f"{rule}: {count}" for rule, count in removed.items() if count)]
    path = ", ".join(as_paths(data.path))
    return InputError(
        f"{path}: no {KIND_NAMES[data.kind]} are left to train on. {'; '.join(reasons)}"
    )


def _fit(
    data: Data, forces: Forces, environment: Environment, positions: pl.DataFrame
) -> tuple[pl.DataFrame, dict[str, int]]:
    """Records at regular times, and counts of what was left out."""
    fitting = data.sampling.fitting
    fits = fitting.fit(positions, fitting.regular_rows(positions), forces, environment)
    removed = Counter(
        f"arcs where {failure.partition(';')[0]}" for failure in fits["failure"] if failure
    )
    removed["outlying positions, once for each arc"] = int(fits["outliers"].sum())
    fitted = fits.filter(failure="").select(RECORDS.names())
    records = data.selection.filter_records(fitted)
    return records, {**removed, data.selection.removes: len(fitted) - len(records)}


def _gather(
    selection: Selection,
    objects: list[str],
    paths: list[Path],
    types: Contents,
    fit: Fit | None,
    save: Save,
) -> Json:
    read = pl.scan_parquet(paths, glob=False).filter(pl.col("object_id").is_in(objects)).collect()
    # Only the file's name is kept, so that the same data has the same hash wherever it lies.
    records = histories(read).with_columns(pl.col("source").str.replace(r"^.*[/\\]", ""))
    records = selection.without_repeats(records)
    removed = {"repeated or superseded records": len(read) - len(records)}
    if fit is not None:
        records, unfitted = fit(records)
        removed |= unfitted
    save("records", records := supplemental_apart(with_types(records, types)))
    return {"removed": removed} | records.select(
        records=pl.len(),
        objects=pl.col("object_id").n_unique(),
        simulated=pl.col("simulated").any(),
        first_epoch=pl.col("epoch").min(),
        last_epoch=pl.col("epoch").max(),
    ).row(0, named=True)
