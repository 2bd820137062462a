"""Which figures a training run gets, and their titles."""

import polars as pl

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
) -> dict[str, tuple[str, bytes]]:
    """Each figure's title and PNG, by the name of its file. `training` errors add the paper's own."""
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
    subtitles = {}
    if training is not None:
        physics, example = physics_figures, physics_figures.example_start(scores.uncorrected)
        epoch = example["start_epoch"][0]
        training = training.sample(fraction=1.0, shuffle=True, seed=0).with_columns(
            lead_days=(pl.col("target_epoch") - pl.col("start_epoch")) / DAY
        )
        removed = physics.error_with_aol_removed(example)
        drawn |= {
            "corner": (
                errors.corner(scores),
                "State error of the test set in EME2000, central 99%",
            ),
            "error_fan": (errors.error_fan(training), "AOL errors of the training set"),
            "aol_in_rsw": (physics.aol_mapped_to_rsw(example), "The true AOL error, mapped to RSW"),
            "aol_removed": (removed, "Position error with the true AOL error removed"),
            "forces": (
                physics.forces_against_altitude(epoch, environment),
                "Forces against altitude",
            ),
        }
        day = iso_of(epoch)[:10]
        one = f"{label}: object {example['object_id'][0]}, from {day}"
        setting = f"Orekit's models on {day}, for Cd A/m = {physics.BALLISTIC} m²/kg"
        subtitles = {"aol_in_rsw": one, "aol_removed": one, "forces": setting}
    return {
        name: (title, canvas.png(figure, title, subtitles.get(name, label)))
        for name, (figure, title) in drawn.items()
    }
