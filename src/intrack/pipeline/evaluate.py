"""Stage 5: score each fold's model on its test rows, and write the tables and figures."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from intrack.environment import Environment
from intrack.evaluation import canvas, error_figures, physics_figures
from intrack.evaluation.breakdowns import TITLES
from intrack.evaluation.intervals import weekly_intervals
from intrack.evaluation.metrics import metrics, metrics_by
from intrack.evaluation.scores import Scores, score
from intrack.evaluation.tables import (
    Table,
    detailed_tables,
    interval_table,
    overall_tables,
    skill_table,
    verdict,
)
from intrack.evaluation.training_report import write_training_report
from intrack.orbits.time import DAY, iso_of
from intrack.pipeline.rows import Rows
from intrack.pipeline.settings import Experiment
from intrack.pipeline.train import model_folders
from intrack.problems import InputError
from intrack.storage import atomic, digest, write_json, write_text
from intrack.trained_model import Provenance, TrainedModel

_FAN_ROWS = 100_000
# A test is its rows alone, so that a model with more to train on can still challenge the champion.
_IDENTITY = ["object_id", "start_epoch", "target_epoch", "aol_error"]


@dataclass(frozen=True)
class Evaluation:
    provenance: Provenance
    caption: str
    verdict: str
    metrics: dict[str, float]
    by_day: pl.DataFrame
    tables: list[Table]
    test_hash: str  # the same for two runs only if they were scored on the same rows


def evaluate(
    experiment: Experiment, rows: Rows, models: Path, folder: Path, model_name: str
) -> Evaluation:
    folds, environment = experiment.split.folds(rows.starts()), experiment.weather.environment()
    tested = [
        (fold, path)
        for fold, path in zip(folds, model_folders(models, len(folds)), strict=True)
        if fold.test is not None
    ]
    parts, identities = [], []
    for fold, path in tested:
        assert fold.test is not None
        drawn = rows.draw(
            fold.test,
            experiment.features.groups,
            experiment.max_test_rows // len(tested),
            experiment.seed,
            geometry=True,
        )
        if len(drawn):
            trained, test = TrainedModel.load(path), drawn
            parts.append(score(trained, test, environment.weather))
            identities.append(digest(*map(pl.Series.to_list, test[_IDENTITY].sort(_IDENTITY))))
    if not parts:
        raise InputError(f"no errors are left to test on: {fold.description}. Change the split.")
    scores = Scores.concat(parts)
    figures, intervals = metrics(scores), weekly_intervals(scores)
    groups = {key: metrics_by(scores, key) for key in TITLES}
    label = trained.provenance.label
    caption = f"{label}. Tested on {len(scores.corrected):,} forecasts: {fold.description}."
    headline = overall_tables(figures, model_name)
    tables = [
        *headline,
        *([interval_table(figures, intervals)] if intervals else []),
        *(skill_table(title, key, groups[key]) for key, title in TITLES.items()),
        *detailed_tables(figures, groups["day"], model_name),
    ]
    bounds = {
        f"{name}_{side}": value
        for name, pair in intervals.items()
        for side, value in zip(("low", "high"), pair, strict=True)
    }
    evaluation = Evaluation(
        trained.provenance,
        caption,
        verdict(figures, intervals),
        figures | bounds,
        groups["day"],
        headline,
        digest(identities),
    )
    write_json(folder / "metrics.json", evaluation.metrics)
    write_text(folder / "by_lead_day.csv", groups["day"].write_csv())
    write_text(
        folder / "tables.md", "\n".join([f"{caption}\n", *(table.markdown() for table in tables)])
    )

    if not experiment.report:
        return evaluation
    training = rows.draw(fold.train, (), _FAN_ROWS, experiment.seed).sample(
        fraction=1.0, shuffle=True, seed=0
    )
    training = training.with_columns(
        lead_days=(pl.col("target_epoch") - pl.col("start_epoch")) / DAY
    )
    pictures = _draw(environment, scores, test, training, label)
    for name, (_, picture) in pictures.items():
        with atomic(folder / "figures" / f"{name}.png") as scratch:
            scratch.write_bytes(picture)
    write_training_report(
        folder / "report.html",
        model_name,
        evaluation.verdict,
        caption,
        tables,
        list(pictures.values()),
    )
    return evaluation


def _draw(
    environment: Environment, scores: Scores, test: pl.DataFrame, training: pl.DataFrame, label: str
) -> dict[str, tuple[str, bytes]]:
    """Each figure's title and PNG, by the name of its file."""
    example = physics_figures.example_start(test)
    epoch = example["start_epoch"][0]
    one = f"{label}: object {example['object_id'][0]}, from {iso_of(epoch)[:10]}"
    forces = physics_figures.forces_against_altitude(epoch, environment)
    setting = (
        f"Orekit's models on {iso_of(epoch)[:10]}, for Cd A/m = {physics_figures.BALLISTIC} m²/kg"
    )
    figures = (
        ("boxen", error_figures.boxen(scores), "AOL error of the test set, by lead day", label),
        (
            "reliability",
            error_figures.reliability(scores),
            "Reliability of the along-track intervals",
            label,
        ),
        (
            "mahalanobis",
            error_figures.mahalanobis_cdf(scores),
            "Realism of the covariance on the test set",
            label,
        ),
        (
            "corner",
            error_figures.corner(scores),
            "State error of the test set in EME2000, central 99%",
            label,
        ),
        ("error_fan", error_figures.error_fan(training), "AOL errors of the training set", label),
        (
            "aol_in_rsw",
            physics_figures.aol_mapped_to_rsw(example),
            "The true AOL error, mapped to RSW",
            one,
        ),
        (
            "aol_removed",
            physics_figures.error_with_aol_removed(example),
            "Position error with the true AOL error removed",
            one,
        ),
        ("forces", forces, "Forces against altitude", setting),
    )
    return {
        name: (title, canvas.png(figure, title, subtitle))
        for name, figure, title, subtitle in figures
    }
