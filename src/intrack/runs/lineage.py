"""Which code is running."""

import subprocess
from importlib.metadata import version
from pathlib import Path

COMMIT, UNCOMMITTED = "mlflow.source.git.commit", "uncommitted_changes"


def code_tags() -> dict[str, str]:
    """The commit of the checkout that the code came from, if it came from one."""
    tags = {"intrack.version": version("intrack")}
    checkout = Path(__file__).parents[3]
    # A pipeline rewrites its own results and the shipped models, which are no change of code.
    code = ["src", "conf", ":!src/intrack/shipped"]
    if (checkout / ".git").exists():
        for tag, command in (
            (COMMIT, ["rev-parse", "--verify", "--quiet", "HEAD"]),
            (UNCOMMITTED, ["diff", "--shortstat", "HEAD", "--", *code]),
        ):
            answer = subprocess.run(
                ["git", *command], cwd=checkout, capture_output=True, text=True, check=False
            )
            tags[tag] = answer.stdout.strip() or "none"
    return tags
