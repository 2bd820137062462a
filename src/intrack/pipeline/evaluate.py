"""Stage 5: score each fold's model on its test rows, and write the tables and figures."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from intrack.environment import Environment
from intrack.evaluation.breakdowns import TITLES
from intrack.evaluation.intervals import weekly_intervals
from intrack.evaluation.metrics import metrics, metrics_by
from intrack.evaluation.scores import Scores, score
from intrack.exceptions import InputError
from intrack.files.atomic import atomic, write_json, write_text
from intrack.files.versioned import digest
from intrack.models.trained import Provenance, TrainedModel
from intrack.orbits.time import DAY, iso_of
from intrack.pipeline.error_tables import ErrorTables
from intrack.pipeline.settings import Experiment
from intrack.pipeline.train import model_folders
from intrack.reports import canvas, error_figures, physics_figures
from intrack.reports.tables import (
    Table,
    detailed_tables,
    interval_table,
    overall_tables,
    skill_table,
    verdict,
)
from intrack.reports.training_page import write_training_report

_BY_REGIME = ("rows", "mean_ratio", "typical_ratio", "coverage_90", "coverage_99", "crps_km")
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
    experiment: Experiment, rows: ErrorTables, models: Path, folder: Path, model_name: str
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
        features, most = experiment.features.groups, experiment.max_test_rows // len(tested)
        drawn = rows.draw(fold.test, features, most, experiment.seed, geometry=True)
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
    by_regime = {
        f"regime/{row['regime']}/{name}": row[name]
        for row in groups["regime"].iter_rows(named=True)
        for name in _BY_REGIME
    }
    evaluation = Evaluation(
        trained.provenance,
        caption,
        verdict(figures, intervals),
        figures | bounds | by_regime,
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
    page, shown = folder / "report.html", list(pictures.values())
    write_training_report(page, model_name, evaluation.verdict, caption, tables, shown)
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
    errors, physics = error_figures, physics_figures
    drawn = {
        "boxen": (errors.boxen(scores), "AOL error of the test set, by lead day"),
        "reliability": (errors.reliability(scores), "Reliability of the along-track intervals"),
        "mahalanobis": (
            errors.mahalanobis_cdf(scores),
            "Realism of the covariance on the test set",
        ),
        "corner": (errors.corner(scores), "State error of the test set in EME2000, central 99%"),
        "error_fan": (errors.error_fan(training), "AOL errors of the training set"),
        "aol_in_rsw": (physics.aol_mapped_to_rsw(example), "The true AOL error, mapped to RSW"),
        "aol_removed": (
            physics.error_with_aol_removed(example),
            "Position error with the true AOL error removed",
        ),
        "forces": (forces, "Forces against altitude"),
    }
    subtitles = {"aol_in_rsw": one, "aol_removed": one, "forces": setting}
    return {
        name: (title, canvas.png(figure, title, subtitles.get(name, label)))
        for name, (figure, title) in drawn.items()
    }
