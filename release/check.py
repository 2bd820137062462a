"""Fail if the release's results or shipped models were made by other code than the present one.

It goes by the commit that each of them names, and never by dvc.lock, which `dvc commit` rewrites.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

from intrack.exceptions import InputError
from intrack.models.folder import HEADER
from intrack.runs.lineage import COMMIT_FILE
from release.dependencies import HASHES, ROOT, Stage, command_files, release_stages
from release.metrics import RESULTS

_SHIPPED = Path("src/intrack/shipped")
_NAMED = 3  # changed files in a line


def faults(root: Path = ROOT, files_of: Callable[[str], set[Path]] = command_files) -> list[str]:
    """A line for each thing that is out of date. `files_of` gives the files that a command uses."""
    stages, found = release_stages(root), []
    made = [HASHES.relative_to(ROOT), *(out for stage in stages.values() for out in stage.outs)]

    @cache
    def changes(commit: str) -> tuple[list[Path], dict[str, Stage]]:
        # The pipeline's own outputs, such as the shipped models, are committed after it has run.
        changed = [path for path in _changed_since(root, commit) if not _overlaps(path, made)]
        return changed, release_stages(root, commit)

    @cache
    def changed_in(name: str, commit: str) -> list[str]:
        (changed, earlier), stage = changes(commit), stages[name]
        code = {path.relative_to(root) for each in stage.commands for path in files_of(each)}
        used = [path.as_posix() for path in changed if path in code or _overlaps(path, stage.deps)]
        is_same = name in earlier and earlier[name].commands == stage.commands
        return used if is_same else ["its command in release/dvc.yaml or params.yaml", *used]

    for record, makers in _records(root, stages):
        commit, uncommitted = _commit_in(root / record)
        about = f"{record.as_posix()} (stage {', '.join(makers)})"
        if not commit:
            found.append(f"{about} is missing, or names no commit")
            continue
        if uncommitted != "none":
            found.append(f"{about} was made with uncommitted changes: {uncommitted}")
        for name in _with_upstream(makers, stages):
            if changed := changed_in(name, commit):
                more = [f"and {len(changed) - _NAMED} more"] * (len(changed) > _NAMED)
                files = ", ".join(changed[:_NAMED] + more)
                found.append(f"{about}: since {commit[:7]}, {name} has changed: {files}")
    return found


def _records(root: Path, stages: dict[str, Stage]) -> Iterator[tuple[Path, list[str]]]:
    """Each file that names a commit, and the stages that ran at that commit."""
    for name, stage in stages.items():
        for out in stage.outs:
            if out.is_relative_to(_SHIPPED):  # Its lineage is of the training, not of the shipping.
                yield (
                    out / HEADER,
                    [each for each in _parents(name, stages) if _trains(stages[each])],
                )
            elif out.is_relative_to(RESULTS):
                yield (out.parent if out.name == "metrics.json" else out) / COMMIT_FILE, [name]
            elif _trains(stage) and (root / out).exists():  # A fresh clone has no folds.
                inside = [path.relative_to(root) for path in (root / out).rglob(COMMIT_FILE)]
                yield from ((path, [name]) for path in sorted(inside) or [out / COMMIT_FILE])


def _trains(stage: Stage) -> bool:
    return any("stage=train" in command.split() for command in stage.commands)


def _overlaps(path: Path, others: list[Path]) -> bool:
    """Whether it is one of the others, is inside one or holds one."""
    return any(path.parts[: len(each.parts)] == each.parts[: len(path.parts)] for each in others)


def _parents(name: str, stages: dict[str, Stage]) -> list[str]:
    deps = stages[name].deps
    return [other for other in stages if any(_overlaps(out, deps) for out in stages[other].outs)]


def _with_upstream(names: list[str], stages: dict[str, Stage]) -> list[str]:
    found = list(names)
    for name in found:  # The list grows meanwhile.
        found += [each for each in _parents(name, stages) if each not in found]
    return found


def _commit_in(record: Path) -> tuple[str | None, str | None]:
    """The commit that a commit.json or a model's header names, and the uncommitted changes."""
    try:
        content = json.loads(record.read_bytes())
    except (OSError, ValueError):
        return None, None
    content = content.get("lineage") or content
    return content.get("commit"), content.get("uncommitted_changes")


def _changed_since(root: Path, commit: str) -> list[Path]:
    """The files of the working tree that differ from the commit's, new ones included."""

    def git(*arguments: str) -> list[str]:
        run = subprocess.run(["git", *arguments], cwd=root, capture_output=True, check=True)
        return run.stdout.decode().split("\0")[:-1]

    try:
        git("rev-parse", "--verify", "--end-of-options", f"{commit}^{{commit}}")
    except subprocess.CalledProcessError:
        raise InputError(
            f"git does not have the commit {commit}, which made a result. In a shallow clone, run "
            "`git fetch --unshallow`. If the history was rewritten, run the pipeline again"
        ) from None
    changed = git("diff", "--name-only", "--no-renames", "-z", commit, "--")
    return [
        Path(name) for name in changed + git("ls-files", "--others", "--exclude-standard", "-z")
    ]


def main() -> None:
    argparse.ArgumentParser(prog="python -m release.check", description=__doc__).parse_args()
    try:
        found = faults()
    except InputError as error:
        sys.exit(f"error: {error}")
    if found:
        advice = "Commit the code, and run `dvc repro --force release/dvc.yaml:STAGE` for these."
        sys.exit("\n".join([*found, advice]))
    print("The results and the shipped models were made by the present code.")


if __name__ == "__main__":
    main()
