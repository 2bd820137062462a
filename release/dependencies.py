"""The code and config that each DVC stage uses, from the imports.

By default this rewrites the lists in dvc.yaml and release/dvc.yaml. With --hash it writes one hash
for each stage of the release, whose lock file would otherwise repeat a long list for every stage.
"""

import argparse
import re
import shlex
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.types import RunMode

import intrack
from intrack.files.atomic import atomic, write_text
from intrack.files.versioned import digest, file_digest
from intrack.pipeline.run import DATA_SETS, STAGES
from intrack.pipeline.settings import Task
from intrack.pipeline.sources import imports_of, source_files
from intrack.pipeline.tasks import OrbitTask, ReplayTask

ROOT = Path(__file__).parents[1]
CONF, PACKAGE, HASHES = ROOT / "conf", ROOT / "src/intrack", ROOT / "release/code"
MARKER = "# From here on, `python -m release.dependencies` writes the list."
_OF_RECORDS = ("data", "weather", "density", "propagator")
_OF_FEATURES = (*_OF_RECORDS, "views", "features/group")
_OF_MODELS = (
    *(*_OF_FEATURES, "features", "model", "split", "correction"),
    *("calibration", "truth", "replay", "lifetime"),
)
# The folders of conf/ that each stage reads. A later stage loads what an earlier one stored.
GROUPS = dict(
    zip(STAGES, (_OF_RECORDS, _OF_RECORDS, _OF_FEATURES, _OF_MODELS, _OF_MODELS), strict=True)
)
# These import every task, and every stage. Only their own text bears on a result.
_RUNNING = ("cli/config.py", "pipeline/run.py")
_PROMOTING = ("cli/promote.py", "pipeline/promote.py")
_SERVING = "intrack.runs.serving"  # A logged model offers the whole API, which no stage calls.
_SHIPPED_RECIPES = tuple(f"experiment=release{each}" for each in ("", "_precise", "_state_vectors"))


def stage_files(stage: str, task: type[Task], configs: Iterable[Path]) -> set[Path]:
    """What a stage of a task uses, when Hydra composes those files."""
    if stage not in task.stages:
        return set()
    groups = [CONF / name for name in GROUPS[stage] if name.partition("/")[0] not in task.unused]
    read = {path for path in configs if path.parent in groups}
    modules = [task.stages[stage].__module__, *_targets(read)]
    modules += ["intrack.pipeline.report"] * (stage == "evaluate")
    running = {CONF / "config.yaml", *(PACKAGE / name for name in _RUNNING)}
    return read | running | _sources(frozenset(modules))


def _targets(configs: Iterable[Path]) -> list[str]:
    texts = "".join(path.read_text(encoding="utf-8") for path in configs)
    return re.findall(r"_target_: (intrack\S+)\.\w+", texts)


@cache
def _sources(modules: frozenset[str]) -> set[Path]:
    return set(source_files(modules, without=[_SERVING]))


@cache
def _composed(choices: tuple[str, ...]) -> list[Path]:
    """The files that Hydra reads for these choices."""
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        loader = GlobalHydra.instance().config_loader()
        found = loader.compute_defaults_list("config", list(choices), RunMode.RUN).defaults
    return [path for each in found if (path := CONF / f"{each.config_path}.yaml").is_file()]


def command_files(command: str) -> set[Path]:
    """What one command of the release uses."""
    match shlex.split(command):
        case ["python", "train.py", "-m", *overrides] | ["python", "train.py", *overrides]:
            return _training_files(overrides)
        case ["python", "-m", "release.studies", name, *_]:
            return _script_files("release.studies.__main__", f"release.studies.{name}")
        case ["python", "-m", module]:
            return _script_files(module)
        case ["intrack", "promote", *_]:
            return {PACKAGE / name for name in _PROMOTING}
        case ["intrack", "simulate", *_]:
            return _sources(frozenset(["intrack.cli.simulate"]))
        case ["cp", *_]:
            return set()
    raise ValueError(
        f"release/dvc.yaml: the code of `{command}` is not known: add it to {__file__}"
    )


def _training_files(overrides: list[str]) -> set[Path]:
    settings = dict(text.split("=", 1) for text in overrides)
    configs = _composed(tuple(o for o in overrides if (CONF / re.split("[=@]", o)[0]).is_dir()))
    [task] = [each for each in Task.__subclasses__() if CONF / f"task/{each.name}.yaml" in configs]
    stages = list(STAGES)
    if "stage" in settings:
        stages = [settings["stage"], *(DATA_SETS if settings.get("workspace") == "null" else ())]
    recipes = {path for path in configs if path.parent.name in ("experiment", "task")}
    return recipes.union(*(stage_files(stage, task, configs) for stage in stages))


def _script_files(*names: str) -> set[Path]:
    """Modules of release/, those that they import, and the modules of the public names they call."""
    found: set[Path] = set()
    waiting, modules = list(names), set()
    while waiting:
        stem = ROOT.joinpath(*waiting.pop().split("."))
        path = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
        if path.is_file() and path not in found:
            found.add(path)
            modules |= imports_of(text := path.read_text(encoding="utf-8"))
            waiting += imports_of(text, "release")
    for path in found | _sources(frozenset(modules)):
        if re.search(r"(?m)^import intrack$", text := path.read_text(encoding="utf-8")):
            public = set(re.findall(r"\bintrack\.(\w+)", text)) & set(intrack.__all__)
            modules.update(getattr(intrack, name).__module__ for name in public)
    if PACKAGE / "models/trained.py" in _sources(frozenset(modules)):
        for recipe in _SHIPPED_RECIPES:  # A stored model names its classes, and imports none.
            configs = [path for path in _composed((recipe,)) if path.parent.name != "task"]
            modules.update(_targets(configs))
    return found | _sources(frozenset(modules))


class Stage(NamedTuple):
    """With the values of params.yaml filled in. The paths are from the project's root."""

    commands: list[str]
    deps: list[Path]
    outs: list[Path]


def release_stages(root: Path = ROOT, commit: str | None = None) -> dict[str, Stage]:
    """By name, as in `compare@trees`: the working tree's, or those of a `commit`."""
    from dvc.repo import Repo

    with Repo(str(root), rev=commit) as repo:
        stages = repo.stage.load_file(repo.fs.join(repo.root_dir, "release", "dvc.yaml"))
    return {
        stage.name: Stage(
            [stage.cmd] if isinstance(stage.cmd, str) else stage.cmd,
            [Path(each.def_path) for each in stage.deps],
            [Path(each.def_path) for each in stage.outs],
        )
        for stage in stages
        if stage.name != "code"
    }


def release_files() -> dict[str, set[Path]]:
    stages = release_stages().items()
    return {name: set().union(*map(command_files, stage.commands)) for name, stage in stages}


def release_hashes() -> dict[str, str]:
    hashed = cache(file_digest)
    return {
        name: digest({path.relative_to(ROOT).as_posix(): hashed(path) for path in files})
        for name, files in release_files().items()
    }


def _shortest(files: set[Path], folder: Path) -> list[Path]:
    """A folder stands for its files if all are used, but for an `__init__.py` that nothing names."""
    inside = [p for p in folder.rglob("*") if p.suffix in (".py", ".yaml") and p.stem != "__init__"]
    if inside and files.issuperset(inside):
        return [folder]
    found = (
        _shortest(files, p) if p.is_dir() else [p] * (p in files) for p in sorted(folder.iterdir())
    )
    return [path for paths in found for path in paths]


def listed_texts() -> dict[Path, str]:
    """Both pipelines, with their lists as they should be."""
    every, demo = list(CONF.rglob("*.yaml")), []
    for stage in STAGES:  # params.yaml may make any choice.
        files = stage_files(stage, OrbitTask, every) | stage_files(stage, ReplayTask, every)
        demo.append(_shortest(files, CONF) + _shortest(files, PACKAGE))
    # Not the shipped models, which are the release's own outputs.
    tops = {PACKAGE / path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    package = sorted(tops - {PACKAGE / "shipped"} | {PACKAGE / "shipped/__init__.py"})
    watched = [CONF, *package, *sorted(ROOT.glob("release/*.py")), ROOT / "release/studies"]
    return dict([_listed(ROOT / "dvc.yaml", demo), _listed(ROOT / "release/dvc.yaml", [watched])])


def _listed(pipeline: Path, lists: list[list[Path]]) -> tuple[Path, str]:
    text, *rest = re.split(
        rf"(?<={re.escape(MARKER)}\n)(?: {{6}}- .*\n)*", pipeline.read_text("utf-8")
    )
    for paths, after in zip(lists, rest, strict=True):
        text += "".join(f"      - {path.relative_to(ROOT).as_posix()}\n" for path in paths) + after
    return pipeline, text


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m release.dependencies", description=__doc__)
    parser.add_argument("--hash", action="store_true", help="write release/code/ instead")
    if parser.parse_args().hash:
        with atomic(HASHES) as scratch:
            for name, value in release_hashes().items():
                write_text(scratch / f"{name}.txt", f"{value}\n")
    else:
        for path, text in listed_texts().items():
            write_text(path, text)
