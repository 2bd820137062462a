"""Which code is running, and which made a result."""

import json
import subprocess
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from intrack.files.atomic import Json, write_json
from intrack.files.versioned import file_digest
from intrack.models.folder import HEADER

COMMIT_FILE, _UNCOMMITTED = "commit.json", "uncommitted_changes"
_CHECKOUT = Path(__file__).parents[3]
# A pipeline rewrites its own results and the shipped models, which are no change of code.
_CODE = ("src", "conf", "release/*.py", "release/*.yaml", ":!src/intrack/shipped/*/*")


def present_commit() -> Json:
    """The checkout's commit, and the files of code that differ from it. Without git, `None` each."""
    commit = changes = None
    if (_CHECKOUT / ".git").exists():
        with suppress(OSError, subprocess.CalledProcessError):
            commit = _git("rev-parse", "--verify", "--quiet", "HEAD").strip()
            lines = _git("status", "--porcelain", "--untracked-files", "--", *_CODE).splitlines()
            changes = ", ".join(line[3:] for line in lines)[:1000] or "none"
    return {"commit": commit, _UNCOMMITTED: changes}


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", *arguments]
    return subprocess.run(command, cwd=_CHECKOUT, capture_output=True, text=True, check=True).stdout


def code_tags() -> dict[str, str]:
    """The same and the package's version, under the names that MLflow shows."""
    commit, changes = present_commit().values()
    tags = {"mlflow.source.git.commit": commit, _UNCOMMITTED: changes}
    return {"intrack.version": version("intrack")} | {k: v for k, v in tags.items() if v}


def record_commit(folder: Path, model: Path | None = None) -> None:
    """Write the present commit beside a result, or beside the `model` that was just trained."""
    about = {"model": file_digest(model / HEADER)} if model else {}
    header = {"format": "intrack commit", "version": 1, "intrack": version("intrack")}
    write_json(folder / COMMIT_FILE, header | present_commit() | about)


def recorded_commit(folder: Path, model: Path) -> Json:
    """The commit that trained the `model`. It is unknown if the record is absent, or of another."""
    found = {}
    with suppress(OSError, ValueError):
        found = json.loads((folder / COMMIT_FILE).read_bytes())
    is_own = found.get("model") == file_digest(model / HEADER)
    return {name: found[name] if is_own else None for name in ("commit", _UNCOMMITTED)}
