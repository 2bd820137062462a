"""Which figures a training run gets, and their titles."""

from collections.abc import Callable
from functools import partial

import polars as pl

from intrack.compute import Compute
from intrack.environment import Environment
from intrack.evaluation.scores import Scores
from intrack.evaluation.summary import Summary
from intrack.orbits.time import DAY, iso_of
from intrack.reports import canvas, error_figures, physics_figures, skill_figures

_FEWEST_MONTHS = 3


def run_figures(
    environment: Environment,
    scores: Scores,
    summary: Summary,
    training: pl.DataFrame | None,
    label: str,
    compute: Compute,
) -> dict[str, tuple[str, bytes]]:
    """Each figure's title and PNG, by the name of its file. `training` errors add the paper's own."""
    physics = {} if training is None else _physics_tasks(environment, scores, label)
    coming = compute.run([*physics.values()])  # These need little data, and one waits for Java.
    errors, skill, by = error_figures, skill_figures, summary.breakdowns
    drawn = {
        "by_lead": (skill.by_lead(by["day"]), "Skill and coverage by lead day"),
        "boxen": (errors.boxen(scores), "AOL error of the test set, by lead day"),
        "reliability": (errors.reliability(scores), "Reliability of the along-track intervals"),
        "mahalanobis": (errors.mahalanobis_cdf(scores), "Realism of the covariance"),
    }
    for key in ("regime", "satellite"):
        if len(by.get(key, ())) > 1:
            drawn[f"by_{key}"] = skill.by_group(by[key], key), f"Skill and coverage by {key}"
    if len(by["month"]) >= _FEWEST_MONTHS and "satellite" not in by:
        drawn["by_month"] = skill.by_month(scores), "Forecasts up to a week ahead, by month"
    if training is not None:
        training = training.sample(fraction=1.0, shuffle=True, seed=0).with_columns(
            lead_days=(pl.col("target_epoch") - pl.col("start_epoch")) / DAY
        )
        drawn["corner"] = (
            errors.corner(scores),
            "State error of the test set in EME2000, central 99%",
        )
        drawn["error_fan"] = errors.error_fan(training), "AOL errors of the training set"
    return {
        name: (title, canvas.png(figure, title, label)) for name, (figure, title) in drawn.items()
    } | dict(zip(physics, coming, strict=True))


def _physics_tasks(
    environment: Environment, scores: Scores, label: str
) -> dict[str, Callable[[], tuple[str, bytes]]]:
    example = physics_figures.example_start(scores.uncorrected)
    epoch = example["start_epoch"][0]
    day = iso_of(epoch)[:10]
    one = f"{label}: object {example['object_id'][0]}, from {day}"
    setting = f"Orekit's models on {day}, for Cd A/m = {physics_figures.BALLISTIC} m²/kg"
    mapped = partial(physics_figures.aol_mapped_to_rsw, example)
    removed = partial(physics_figures.error_with_aol_removed, example)
    forces = partial(physics_figures.forces_against_altitude, epoch, environment)
    return {
        "aol_in_rsw": partial(canvas.titled, mapped, "The true AOL error, mapped to RSW", one),
        "aol_removed": partial(
            canvas.titled, removed, "Position error with the true AOL error removed", one
        ),
        "forces": partial(canvas.titled, forces, "Forces against altitude", setting),
    }
