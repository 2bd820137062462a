"""Comparing a registered model with the champion on the same cases, and moving the alias."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from intrack.evaluation.breakdowns import SEEN_DATES
from intrack.exceptions import InputError
from intrack.lifetime.trained import AnyModel, TrainedLifetime
from intrack.pipeline.run import data_sets
from intrack.pipeline.settings import Experiment
from intrack.records import KIND_NAMES
from intrack.runs.registry import Version, crown, find_champion, find_version, score_name

_SEEN = f"sample/{SEEN_DATES.replace(' ', '_')}/rows"

Rebuild = Callable[[str], tuple[Experiment, Path | None]]
"""From a run's config: its experiment, and the workspace if it ran as DVC's stages."""


@dataclass(frozen=True)
class Contest:
    """`figures` are by version number, for the same cases."""

    candidate: Version
    champion: Version | None  # beforehand
    figures: dict[str, dict[str, float]]
    promoted: bool

    def seen(self, version: Version) -> int:
        """How many cases start before its training ends, which flatters it."""
        return int(self.figures[version.number].get(_SEEN, 0))


def promote(name: str, version: str, rebuild: Rebuild) -> Contest:
    """The candidate takes the alias if its CRPS is no higher, on the cases of its own run."""
    candidate, champion = find_version(name, version), find_champion(name)
    figures = {candidate.number: candidate.metrics}
    if champion is not None and champion.number != candidate.number:
        same_cases = candidate.test_hash is not None and candidate.test_hash == champion.test_hash
        score = score_name(candidate.metrics)
        if same_cases and all(score in each.metrics for each in (candidate, champion)):
            figures[champion.number] = champion.metrics
        else:
            figures = _judged_again(candidate, champion, *rebuild(candidate.config()))
        if not figures[candidate.number][score] <= figures[champion.number][score]:
            return Contest(candidate, champion, figures, False)
    crown(candidate, champion)
    return Contest(candidate, champion, figures, True)


def _use_of(model: AnyModel) -> str:
    return "re-entries" if isinstance(model, TrainedLifetime) else KIND_NAMES[model.provenance.kind]


def _judged_again(
    candidate: Version, champion: Version, experiment: Experiment, workspace: Path | None
) -> dict[str, dict[str, float]]:
    models = {each.number: each.tested_models() for each in (candidate, champion)}
    ours, theirs = (_use_of(each[0]) for each in models.values())
    if ours != theirs:
        raise InputError(f"{candidate.uri}: is for {ours}, but the champion is for {theirs}")
    # A judge reads no stored features, since a forecast builds its own.
    sets = data_sets(experiment, workspace, ("ingest", "propagate", "evaluate")).values()
    until = min(model.provenance.end for model in models[candidate.number])
    found = {
        number: experiment.task.stages["evaluate"](
            experiment, *sets, models=each, until=until, label=number
        )
        for number, each in models.items()
    }
    if len({each.test_hash for each in found.values()}) > 1:
        raise InputError(
            f"{candidate.uri}: its propagator answers other cases than the champion's, so the two "
            "cannot be compared"
        )
    return {number: each.metrics for number, each in found.items()}
