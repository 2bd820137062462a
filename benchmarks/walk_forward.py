"""The shipped model's recipe, walking forward through every month since January 2025.

    python benchmarks/walk_forward.py DATA [--picture docs/images/months.png] [OVERRIDE...]

DATA holds the folders of element sets and `space-weather`. Every forecast is judged against later
element sets, by a model that was trained on earlier ones alone. A regime is the one at the start.
"""

import argparse
import logging
import tempfile
from pathlib import Path

import polars as pl
from hydra import compose, initialize_config_dir
from markdown_table import show

import intrack
from intrack.cli.train import CONF, build_experiment
from intrack.evaluation.scores import score
from intrack.models.trained import TrainedModel
from intrack.pipeline.error_tables import ErrorTables
from intrack.pipeline.featurize import featurize
from intrack.pipeline.ingest import ingest
from intrack.pipeline.propagate import propagate
from intrack.pipeline.train import model_folders, train
from intrack.reports import canvas

FOLDERS = (
    "tle-2024 tle-2025 tle-2026 constellations tle-long tle-debris tle-spreadsheet tle-manoeuvres"
)
ROWS_PER_FOLD = 250_000
GROUPS = {
    "Drifting": canvas.CORRECTED,
    "Manoeuvring": canvas.UNCORRECTED,
    "Constellations": "#7a6bb0",
    "All objects": canvas.REFERENCE,
}


def forecasts(data, overrides):
    """Each fold's test rows, with the `share` of all its rows that were drawn."""
    paths = ",".join(f"{data}/{name}" for name in FOLDERS.split())
    settings = [
        "experiment=catalogue",
        f"data.path=[{paths}]",
        f"weather.path={data}/space-weather",
    ]
    settings += ["split.first_test=2025-01-01", "split.test_days=91", "split.refit=false"]
    with initialize_config_dir(str(CONF), version_base="1.3"):
        experiment = build_experiment(compose("config", [*settings, *overrides]))
    records = ingest(experiment)
    errors = propagate(experiment, records)
    rows = ErrorTables(errors, featurize(experiment, records, errors))
    folds, weather = experiment.split.folds(rows.starts()), experiment.weather.environment().weather
    with tempfile.TemporaryDirectory() as scratch:
        train(experiment, records, rows, Path(scratch))
        for fold, path in zip(folds, model_folders(Path(scratch), len(folds)), strict=True):
            test = rows.draw(fold.test, experiment.features.groups, ROWS_PER_FOLD, 0, geometry=True)
            scores = score(TrainedModel.load(path), test, weather)
            yield scores.corrected.select(
                "month", "regime", "level", "state_distance"
            ).with_columns(
                test["object_id"],
                error=scores.corrected["along"].abs(),
                plain=scores.uncorrected["along"].abs(),
                share=len(test) / rows.count(fold.test),
            )


def summary(rows, *keys):
    def mean(values):
        return (values / pl.col("share")).sum() / (1 / pl.col("share")).sum()

    error, plain, level = pl.col("error"), pl.col("plain"), pl.col("level")
    figures = {
        "sgp4_km": mean(plain) / 1000,
        "mean_ratio": mean(error) / mean(plain),
        "typical_ratio": mean((error.clip(100) / plain.clip(100)).log()).exp(),
        **{f"in_{n}": mean(level < n / 100) for n in (50, 90, 99)},
        "gate_99": mean(pl.col("state_distance") < 16.812),  # chi-squared, 6 degrees
    }
    return rows.group_by(keys).agg(pl.len(), **figures).sort(keys)


def picture(by_month):
    figure, panels = canvas.panels(3, size=(9, 7.5), sharex=True)
    titles = {
        "mean_ratio": "Mean error over SGP4's",
        "typical_ratio": "Typical error over SGP4's",
        "in_90": "Share inside the 90% interval",
    }
    for panel, (name, title) in zip(panels, titles.items(), strict=True):
        for group, colour in GROUPS.items():
            own = by_month.filter(group=group)
            style = {"ls": ":", "lw": 1.2} if group == "All objects" else {"marker": "o", "ms": 4}
            panel.plot(
                own["month"].str.to_date("%Y-%m"), own[name], color=colour, label=group, **style
            )
        panel.axhline(0.9 if name == "in_90" else 1, color="grey", lw=0.8)
        panel.set_ylabel(title)
    figure.legend(
        *panel.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return canvas.png(
        figure,
        "Forecasts up to a week ahead, by month",
        "Along the track, against later element sets",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("--picture", type=Path)
    arguments = parser.parse_intermixed_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    rows = pl.concat(forecasts(arguments.data, arguments.overrides))
    fleets = {
        key: path.name.partition(".")[0].capitalize()
        for path in (arguments.data / "constellations").iterdir()
        for key in intrack.read_records(path)["object_id"].unique()
    }
    fleet = pl.col("object_id").replace_strict(fleets, default=None)
    by_regime = {"drifting": "Drifting", "unknown": "With a short history"}
    regime = pl.col("regime").replace_strict(by_regime, default="Manoeuvring")
    by_group = pl.concat(
        rows.with_columns(group=each) for each in (fleet.fill_null(regime), pl.lit("All objects"))
    )
    group = pl.col("group")
    by_month = summary(
        by_group.with_columns(group.replace(list({*fleets.values()}), "Constellations")),
        "group",
        "month",
    )
    show(summary(by_group, "group"))
    show(summary(rows, "regime"))
    show(by_month.filter(group="Drifting").drop("group"))
    if arguments.picture:
        arguments.picture.write_bytes(picture(by_month))
