"""The end of every task's run: its judge's findings as files, as a page, and in MLflow."""

from pathlib import Path

import polars as pl

from intrack.evaluation.cases import Cases
from intrack.files.atomic import atomic, remove, write_json, write_text
from intrack.files.versioned import Dataset, digest
from intrack.formats.forecast_table import write_table
from intrack.lifetime.trained import load_any
from intrack.pipeline.folds import CURVE_FILE, tested_folders
from intrack.pipeline.outcome import Description, Destinations, Evaluation, Outcome
from intrack.pipeline.resuming import source_digests
from intrack.pipeline.settings import Experiment
from intrack.reports.training_page import write_training_report
from intrack.runs.headline import headline_of
from intrack.runs.lineage import record_commit, recorded_commit

_NOT_IN_RECIPE = {"seed", "cache", "compute", "report"}


def evaluate_and_log(
    experiment: Experiment,
    description: Description,
    sets: dict[str, Dataset],
    trained: Path,
    where: Destinations,
    copies: list[Path],
) -> Outcome:
    """Each folder among `copies` gets the model, and once that is logged, its lineage too."""
    from intrack.runs.logbook import Run, log_run

    results, register = where.results or Path("results"), where.register
    for folder in copies:
        load_any(trained / "model").save(folder)
    models, label = [*map(load_any, tested_folders(trained))], description.choices["model"]
    until = min(model.provenance.end for model in models)
    found: Evaluation = experiment.task.stages["evaluate"](
        experiment, *sets.values(), models=models, until=until, label=label
    )
    hashes = {f"{name}_hash": dataset.content_hash for name, dataset in sets.items()}
    hashes["weather_hash"] = experiment.weather.environment().weather.content_hash
    hashes |= experiment.weather.driver_hashes
    if "calibration" not in experiment.task.unused:
        hashes["calibration_hash"] = experiment.calibration.content_hash
    summaries = {name: each.summary for name, each in sets.items() if name != "features"}
    write_json(results / "data.json", hashes | summaries)
    write_text(results / "config.yaml", description.yaml)
    _write(found, results, label, experiment.report)
    record_commit(results)
    recipe = _recipe(experiment, description, hashes)
    is_hindcast = experiment.weather.knowledge == "observed"
    cases = Cases(
        found.cases, description.name, recipe, experiment.seed, found.simulated, is_hindcast
    )
    if where.cases is not None:
        cases.write(where.cases)
    tags = {"test_hash": found.test_hash, "simulated": str(found.simulated).lower()}
    tags["recipe"] = recipe
    lineage = {"data": hashes | {"files": sets["records"].summary.get("files", {})}}
    run = Run(
        name=description.name,
        began=description.began,
        data_name=found.data_name,
        parameters=description.choices | description.parameters,
        tags=hashes | tags | {"mlflow.note.content": found.caption},
        metrics=found.metrics,
        series=[pl.read_csv(trained / CURVE_FILE, raise_if_empty=False), *found.series],
        artifacts=results,
        cases=cases,
        trained=trained,
        model_name=f"intrack-{found.data_name}" if register is True else register or None,
        lineage=recorded_commit(trained, trained / "model")
        | lineage
        | {"config": description.config},
        copies=copies,
    )
    return Outcome(found, results, trained / "model", *log_run(run))


def _recipe(experiment: Experiment, description: Description, hashes: dict[str, str]) -> str:
    """The same for runs that differ in their seed alone: settings, input and the model's code."""

    def unseeded(node: object) -> object:
        if not isinstance(node, dict):
            return node
        return {key: unseeded(value) for key, value in node.items() if key != "seed"}

    config = description.config
    settings = {
        name: config[name] if name in ("data", "split") else unseeded(config[name])
        for name in Experiment.__annotations__.keys() & config.keys() - _NOT_IN_RECIPE
    }
    groups = [experiment.feature_groups[name] for name in experiment.features.groups]
    # What is drawn by the seed has another hash for each seed.
    drawn = {"features_hash", *["records_hash"] * (experiment.task.name == "reentry")}
    inputs = {name: value for name, value in hashes.items() if name not in drawn}
    return digest(settings, inputs, source_digests([experiment.model, groups]))[:16]


def _write(found: Evaluation, folder: Path, label: str, with_page: bool) -> None:
    write_json(folder / "metrics.json", found.headline)
    write_json(folder / "headline.json", headline_of(found.metrics))
    for name, table in found.csv.items():
        write_table(table, folder / f"{name}.csv")
    texts = [f"{found.caption}\n", *(table.markdown() for table in found.tables)]
    write_text(folder / "tables.md", "\n".join(texts))
    if with_page:
        pictures = found.pictures()
        remove(folder / "figures")
        for name, (_, picture) in pictures.items():
            with atomic(folder / "figures" / f"{name}.png") as scratch:
                scratch.write_bytes(picture)
        shown = found.verdict, found.caption, found.tables, [*pictures.values()]
        write_training_report(folder / "report.html", label, *shown)
