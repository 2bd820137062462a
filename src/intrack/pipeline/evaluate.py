"""Stage 5: score each fold's model on its test rows, and write the tables and figures."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from intrack.evaluation import canvas, error_figures, physics_figures
from intrack.evaluation.metrics import metrics, metrics_by
from intrack.evaluation.scores import Scores, score
from intrack.evaluation.tables import Table, detailed_tables, overall_tables
from intrack.formats.records import KIND_NAMES
from intrack.orbits.time import DAY, iso_of
from intrack.pipeline.rows import Rows
from intrack.pipeline.settings import Experiment
from intrack.pipeline.train import model_folders
from intrack.problems import InputError
from intrack.storage import write_json, write_text
from intrack.trained_model import Provenance, TrainedModel

_FAN_ROWS = 100_000


@dataclass(frozen=True)
class Evaluation:
    provenance: Provenance
    caption: str
    metrics: dict[str, float]
    by_day: pl.DataFrame
    tables: list[Table]


def data_label(provenance: Provenance) -> str:
    hindcast = ", hindcast with observed weather" if provenance.weather == "observed" else ""
    return (
        f"{'Simulated' if provenance.simulated else 'Real'} {KIND_NAMES[provenance.kind]}{hindcast}"
    )


def evaluate(
    experiment: Experiment, rows: Rows, models: Path, folder: Path, model_name: str
) -> Evaluation:
    folds = experiment.split.folds(rows.starts())
    parts = []
    for fold, path in zip(folds, model_folders(models, len(folds)), strict=True):
        trained = TrainedModel.load(path)
        test = rows.draw(
            fold.test,
            trained.feature_names,
            experiment.max_test_rows // len(folds),
            experiment.seed,
            geometry=True,
        )
        if test.is_empty():
            raise InputError(
                f"no errors are left to test on: {fold.description}. Change the split."
            )
        parts.append(score(trained, test))
    scores = Scores.concat(parts)
    figures, by_day = metrics(scores), metrics_by(scores, "day")
    label = data_label(trained.provenance)
    caption = f"{label}. Tested on {len(scores.corrected):,} forecasts: {fold.description}."
    tables = overall_tables(figures, model_name)
    details = detailed_tables(figures, by_day, model_name)
    write_json(folder / "metrics.json", figures)
    write_text(folder / "by_lead_day.csv", by_day.write_csv())
    write_text(
        folder / "tables.md",
        "\n".join([f"{caption}\n", *(table.markdown() for table in tables + details)]),
    )

    training = rows.draw(fold.train, (), _FAN_ROWS, experiment.seed).sample(
        fraction=1.0, shuffle=True, seed=0
    )
    training = training.with_columns(
        lead_days=(pl.col("target_epoch") - pl.col("start_epoch")) / DAY
    )
    _draw(experiment, scores, test, training, label, folder / "figures")
    return Evaluation(trained.provenance, caption, figures, by_day, tables)


def _draw(
    experiment: Experiment,
    scores: Scores,
    test: pl.DataFrame,
    training: pl.DataFrame,
    label: str,
    folder: Path,
) -> None:
    example = physics_figures.example_start(test)
    epoch = example["start_epoch"][0]
    one = f"{label}: object {example['object_id'][0]}, from {iso_of(epoch)[:10]}"
    forces = physics_figures.forces_against_altitude(epoch, experiment.weather.environment())
    setting = (
        f"Orekit's models on {iso_of(epoch)[:10]}, for Cd A/m = {physics_figures.BALLISTIC} m²/kg"
    )
    for name, figure, title, subtitle in (
        ("forces", forces, "Forces against altitude", setting),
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
        ("error_fan", error_figures.error_fan(training), "AOL errors of the training set", label),
        ("boxen", error_figures.boxen(scores), "AOL error of the test set, by lead day", label),
        (
            "corner",
            error_figures.corner(scores),
            "State error of the test set in EME2000, central 99%",
            label,
        ),
        (
            "mahalanobis",
            error_figures.mahalanobis_cdf(scores),
            "Realism of the covariance on the test set",
            label,
        ),
    ):
        canvas.save(figure, title, subtitle, folder / f"{name}.png")
