"""The run that `truth=reentry` asks for: cases, a model of lifetime for each fold, and their test."""

import copy
import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from intrack.compute import progress
from intrack.dataset.splits import Fold
from intrack.environment import Environment
from intrack.environment.space_weather import Knowledge
from intrack.exceptions import InputError
from intrack.files.atomic import Json, remove, write_json, write_text
from intrack.files.documents import as_paths, find_files
from intrack.files.metric_rows import rows_of
from intrack.files.versioned import Dataset, digest, file_digest
from intrack.history.sampling import share_of
from intrack.inputs.gathering import gather
from intrack.lifetime.evaluation import answered, by_time_left, official_table, reentry_tables
from intrack.lifetime.examples import KEYS, SETS_END, lifetime_cases
from intrack.lifetime.network import FEWEST_REENTRIES, LifetimeNetwork
from intrack.lifetime.trained import TrainedLifetime
from intrack.lifetime.truth import Reentries
from intrack.models.protocol import Curve
from intrack.models.trained import Provenance
from intrack.orbits.arrays import groups
from intrack.orbits.time import DAY, HOUR, time_setting
from intrack.pipeline.outcome import Description, Destinations, Outcome
from intrack.pipeline.resuming import Receipt, Save, Stage
from intrack.pipeline.settings import Experiment
from intrack.records import IS_SUPPLEMENTAL, column
from intrack.reports.page import Page
from intrack.reports.tables import frame_table

log = logging.getLogger(__name__)
_SETS_PER_PART, _SEASON = 60_000, 27 * DAY
_TITLES = {
    "all": "Against all reports",
    "sources": "By the truth's source, and the time left",
    "kinds": "By kind of object",
    "survivors": "Objects that stayed up for 60 days, and how often they were given under 30",
    "single": "Against all reports, from one element set",
    "official": "Beside the official forecasts, from the same moments",
}


@dataclass(frozen=True)
class Study:
    """The data set, its folds, and the cases of each: `rivals` are the official forecasts."""

    dataset: Dataset
    folds: list[Fold]
    cases: pl.DataFrame
    rivals: pl.DataFrame

    @classmethod
    def of(cls, experiment: Experiment) -> "Study":
        truth = experiment.truth
        assert isinstance(truth, Reentries)
        reports = truth.reports()
        dataset = _dataset(experiment, truth, reports)
        cases, sets = (dataset.scan(name).collect() for name in ("cases", "sets"))
        cases = cases.filter(
            ~cases["stays"] | (share_of(cases["object_id"]) < truth.survivor_share)
        )
        cases = cases.join(truth.kinds(sets), on="object_id", how="left", maintain_order="left")
        if not len(falls := cases.filter(~pl.col("stays"))):
            raise InputError(
                f"{as_paths(truth.path)[0]}: no object has element sets from its last month"
            )
        folds = experiment.split.folds(falls.select("object_id", start_epoch="issue", window=0))
        rivals = (
            truth.messages()
            .select("object_id", "window", issue="issued", official="down")
            .join(
                reports.filter(pl.col("source") != "TIP")["object_id", "name", "down"],
                on="object_id",
            )
            .filter(pl.col("down") - pl.col("issue") > HOUR)
            .unique(["object_id", "issue"], keep="last", maintain_order=True)
        )
        return cls(dataset, folds, _in_folds(cases, folds), _in_folds(rivals, folds))

    def judge(
        self, models: Sequence[TrainedLifetime], environment: Environment
    ) -> dict[str, pl.DataFrame]:
        if not (~self.cases["stays"]).any():
            raise InputError(f"no re-entry is left to test on: {self.folds[-1].description}")
        sets = self.dataset.scan("sets").collect()
        tables = reentry_tables(answered(self.cases, sets, models, environment))
        if len(reported := self.cases.filter(~pl.col("stays"), pl.col("source") != SETS_END)):
            tables["single"] = by_time_left(
                answered(reported, sets, models, environment, alone=True)
            )
        if len(self.rivals):
            tables["official"] = official_table(answered(self.rivals, sets, models, environment))
        return tables


def _dataset(experiment: Experiment, truth: Reentries, reports: pl.DataFrame) -> Dataset:
    data, environment = experiment.data, experiment.weather.environment()
    files = find_files(as_paths(data.path)) if data.kind == "tle" else []
    if not (files := files + truth.files("history")):
        raise InputError("give element sets, as a history.* beside the reports or with data=tle")
    listed = {f"{f.parent.name}/{f.name}": file_digest(f) for f in files}
    inputs = [listed, reports.rows(), data.since, data.until, environment.weather.content_hash]
    stage = Stage.keyed(
        "lifetimes", [*inputs, experiment.seed], ["intrack.lifetime.examples"], experiment, None
    )

    def build() -> tuple[list[Receipt], Json]:
        since, until = (
            time_setting(text, "data.since or data.until") if text else default
            for text, default in ((data.since, -np.inf), (data.until, np.inf))
        )
        sets = gather(files)[0].filter(
            ~IS_SUPPLEMENTAL, pl.col("epoch").is_between(since, until), kind="tle"
        )
        sizes = sets["object_id"].rle().struct.field("len").to_numpy()
        works = {
            f"{number:05}": partial(
                _save_cases, sets[rows], reports, environment, experiment.seed + number
            )
            for number, rows in groups(np.repeat(np.cumsum(sizes) // _SETS_PER_PART, sizes))
        }
        return stage.run("Descending", works), {
            "files": listed,
            "simulated": sets["simulated"].any(),
        }

    return stage.once(build)


def _save_cases(
    sets: pl.DataFrame, reports: pl.DataFrame, environment: Environment, seed: int, save: Save
) -> Json:
    rows, cases = lifetime_cases(sets, reports, environment, seed)
    save("rows", rows)
    save("cases", cases)
    tested = sets.filter(pl.col("object_id").is_in(cases["object_id"].implode()))
    save("sets", tested.with_columns(source=pl.lit("")))
    return {}


def _in_folds(cases: pl.DataFrame, folds: list[Fold]) -> pl.DataFrame:
    keys = cases.select("object_id", start_epoch="issue", window=0)
    return pl.concat(
        cases.filter(keys.select(fold.test).to_series()).with_columns(fold=number)
        for number, fold in enumerate(folds)
        if fold.test is not None
    )


def _training_rows(rows: pl.DataFrame, study: Study, number: int) -> pl.DataFrame:
    """None of an object that the fold tests, and no more than was known when its test begins."""
    fold = study.folds[number]
    keys = rows.select(
        "object_id", "start_epoch", target_epoch=pl.col("start_epoch") + DAY, window=0
    )
    tested = pl.concat(
        each.filter(fold=number)["object_id"] for each in (study.cases, study.rivals)
    )
    rows = rows.filter(
        keys.select(fold.train).to_series() & ~rows["object_id"].is_in(tested.implode())
    )
    end = fold.dates[0] if np.isfinite(fold.dates[0]) else np.inf
    return rows.with_columns(
        pl.col("earliest").clip(None, end),
        latest=pl.when(pl.col("latest") < end).then("latest").otherwise(np.inf),
    )


def _fit(
    rows: pl.DataFrame, model: LifetimeNetwork, simulated: bool, knowledge: Knowledge
) -> tuple[TrainedLifetime, Curve]:
    bounds = rows.select((pl.col("earliest", "latest") - pl.col("start_epoch")) / DAY).to_numpy()
    model, objects = (
        copy.deepcopy(model),
        column(rows.select(pl.col("object_id").rank("dense")), "object_id"),
    )
    seasons = (column(rows, "earliest") // _SEASON).astype(np.int64)
    curve = model.fit(rows.drop(KEYS), bounds, objects, seasons)
    keys = rows.with_columns(target_epoch="earliest")
    provenance = Provenance.of(keys, "tle", simulated, knowledge)
    return TrainedLifetime(model, provenance, frozenset(rows["object_id"].unique())), curve


def _train(
    experiment: Experiment, study: Study, folder: Path
) -> tuple[list[TrainedLifetime], Curve]:
    every = study.dataset.scan("rows").collect()
    tables = [_training_rows(every, study, number) for number in range(len(study.folds))]
    if any(table.is_empty() for table in tables):
        raise InputError(
            f"nothing is left to train on when testing on {study.folds[0].description}"
        )
    simulated = study.dataset.summary["simulated"]
    tasks = [
        partial(_fit, rows, experiment.lifetime, simulated, experiment.weather.knowledge)
        for rows in tables
    ]
    fitted = list(progress(experiment.compute.run(tasks), len(tasks), "Training"))
    for stale in folder.glob("fold-*"):
        remove(stale)
    for number, (fold, (trained, curve)) in enumerate(zip(study.folds, fitted, strict=True), 1):
        if len(fitted) > 1 and fold.test is not None:
            trained.save(folder / f"fold-{number}")
        if not curve:
            text = "fold %d has fewer than %d re-entries to learn from, so it is physics alone"
            log.warning(text, number, FEWEST_REENTRIES)
    trained.save(folder / "model")
    return [each for each, _ in fitted], curve


def judged_again(experiment: Experiment, models: Sequence[TrainedLifetime]) -> dict[str, float]:
    """Each of the experiment's folds by the last of these that ends before it, or else by the first."""
    study = Study.of(experiment)
    chosen = [
        next((m for m in models[::-1] if m.provenance.end <= fold.dates[0]), models[0])
        for fold in study.folds
    ]
    return _flat(study.judge(chosen, experiment.weather.environment()))


def _flat(tables: dict[str, pl.DataFrame]) -> dict[str, float]:
    return {
        key if name == "all" else f"{name}/{re.sub(r'[^A-Za-z0-9]+', '_', label)}/{key}": value
        for name, table in tables.items()
        for label, row in rows_of(table).items()
        for key, value in row.items()
    }


def run_reentry(experiment: Experiment, description: Description, where: Destinations) -> Outcome:
    from intrack.runs.logbook import Run, log_run

    assert where.trained is not None and where.results is not None
    study, environment = Study.of(experiment), experiment.weather.environment()
    models, curve = _train(experiment, study, where.trained)
    tables, provenance = study.judge(models, environment), models[-1].provenance
    metrics, shown = (
        _flat(tables),
        [frame_table(_TITLES[k], t) for k, t in tables.items() if len(t)],
    )
    caption = (
        f"{provenance.label}. Times of re-entry are judged on {study.folds[0].description}, by models "
        "that saw none of the objects they judge. Errors and windows are shares of the time left."
    )
    verdict = (
        f"The median error is {metrics.get('median_error', np.inf):.0%} of the time left, against "
        f"{metrics.get('physics_error', np.inf):.0%} for physics alone. The 90% window holds "
        f"{metrics['window_90']:.0%}."
    )
    write_json(where.results / "metrics.json", {k: rows_of(t) for k, t in tables.items()})
    write_text(where.results / "config.yaml", description.yaml)
    write_text(
        where.results / "tables.md", "\n".join([f"{caption}\n", *(t.markdown() for t in shown)])
    )
    if experiment.report:
        page = Page("intrack training report: re-entry", is_wide=True)
        page.paragraph(verdict, verdict=True)
        page.paragraph(caption)
        for table in shown:
            page.table(table)
        page.write(where.results / "report.html")
    hashes = {
        "records_hash": study.dataset.content_hash,
        "weather_hash": environment.weather.content_hash,
    }
    name = "reentry" + "-simulated" * provenance.simulated
    tags = {
        "test_hash": digest(study.cases["object_id", "issue", "down"].rows()),
        "simulated": str(provenance.simulated).lower(),
        "mlflow.note.content": caption,
    }
    run = Run(
        name=description.name,
        began=description.began,
        data_name=name,
        parameters=description.choices | description.parameters,
        tags=hashes | tags,
        metrics=metrics,
        series=[pl.DataFrame(curve)],
        artifacts=where.results,
        trained=where.trained,
        model_name=f"intrack-{name}" if where.register is True else where.register or None,
        lineage={
            "data": hashes | {"files": study.dataset.summary["files"]},
            "config": description.config,
        },
        copies=[where.trained / "model", *filter(None, [where.export])],
    )
    return Outcome(caption, shown, verdict, where.results, where.trained / "model", log_run(run))
