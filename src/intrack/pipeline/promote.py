"""Comparing a registered model with the champion on the same cases, and moving the alias."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from intrack.dataset.splits import WalkForward
from intrack.evaluation.cases import TEST, VALIDATION, Cases
from intrack.evaluation.comparison import Comparison, Entry, compare_entries, have_same_cases
from intrack.exceptions import InputError
from intrack.lifetime.trained import AnyModel, TrainedLifetime
from intrack.models.trained import TrainedModel
from intrack.pipeline.run import data_sets
from intrack.pipeline.settings import Experiment
from intrack.records import KIND_NAMES
from intrack.runs.registry import Version, crown, find_champion, find_version

_ROUNDING = 1e-6  # by which two judgements of one model may differ
Rebuild = Callable[[str], tuple[Experiment, Path | None]]
"""From a run's config: its experiment, and the workspace if it ran as DVC's stages."""


@dataclass(frozen=True)
class Contest:
    candidate: Version
    comparison: Comparison | None  # with the champion, if another version was that
    promoted: bool


def promote(name: str, version: str, rebuild: Rebuild) -> Contest:
    """The candidate takes the alias if its CRPS is no higher, on its own run's validation part.

    A run with no such part is judged on its test, unless that is locked.
    """
    candidate, champion, comparison = find_version(name, version), find_champion(name), None
    if champion is not None and champion.number != candidate.number:
        ours, theirs, parts = candidate.cases(), champion.cases(), [VALIDATION]
        if not (ours and theirs and have_same_cases(ours, theirs, VALIDATION)):
            experiment, workspace = rebuild(candidate.config())
            ours, theirs = _judged_again(candidate, champion, experiment, workspace, rebuild)
            is_locked = isinstance(experiment.split, WalkForward) and experiment.split.locked_from
            if ours.table.filter(part=VALIDATION).is_empty() and not is_locked:
                parts.append(TEST)
        entries = [
            Entry(f"champion, version {champion.number}", [theirs]),
            Entry(f"version {candidate.number}", [ours]),
        ]
        comparison = compare_entries(entries, parts)
        score = comparison.decisive().against
        if not (score and score.ratio <= 1 + _ROUNDING):
            return Contest(candidate, comparison, False)
    crown(candidate, champion)
    return Contest(candidate, comparison, True)


def _use_of(model: AnyModel) -> str:
    return "re-entries" if isinstance(model, TrainedLifetime) else KIND_NAMES[model.provenance.kind]


def _judged_again(
    candidate: Version,
    champion: Version,
    experiment: Experiment,
    workspace: Path | None,
    rebuild: Rebuild,
) -> list[Cases]:
    models = {each.number: each.tested_models() for each in (candidate, champion)}
    ours, theirs = (_use_of(each[0]) for each in models.values())
    if ours != theirs:
        raise InputError(f"{candidate.uri}: is for {ours}, but the champion is for {theirs}")
    # A judge reads no stored features, since a forecast builds its own.
    sets = data_sets(experiment, workspace, ("ingest", "propagate", "evaluate")).values()
    until = min(model.provenance.end for model in models[candidate.number])
    own, held = dict.fromkeys(models, experiment), models[champion.number][0]
    if isinstance(held, TrainedModel) and held.drivers:
        weather = replace(experiment.weather, drivers=rebuild(champion.config())[0].weather.drivers)
        own[champion.number] = replace(experiment, weather=weather)
    found = {
        number: experiment.task.stages["evaluate"](
            own[number], *sets, models=each, until=until, label=number
        )
        for number, each in models.items()
    }
    if len({each.test_hash for each in found.values()}) > 1:
        raise InputError(
            f"{candidate.uri}: its propagator answers other cases than the champion's, so the two "
            "cannot be compared"
        )
    hindcast = experiment.weather.knowledge == "observed"
    return [
        Cases(each.cases, number, simulated=each.simulated, hindcast=hindcast)
        for number, each in found.items()
    ]
