"""The tutorial runs as it is printed, in a folder of the user's own.

`python tests/test_tutorial.py FOLDER` runs it in a new folder, and redraws its pictures.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl

ROOT = Path(__file__).resolve().parents[1]
PAGE = (ROOT / "docs" / "tutorial.md").read_text()
PICTURES = re.findall(r"\]\(images/(.*)\)", PAGE)


def follow_tutorial(folder):
    """What each `sh` block printed. Any other block is the file that a comment at its top names."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    activated = os.environ | {"PATH": path}
    printed = []
    for language, code in re.findall(r"```(\w*)\n(.*?)```", PAGE, re.DOTALL):
        if language == "sh":
            done = subprocess.run(
                ["sh", "-ec", code], cwd=folder, env=activated, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stdout + done.stderr
            printed.append(done.stdout + done.stderr)
        else:
            file = folder / re.search(r"(?m)^# (\S+)$", code)[1]
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(code)
    return printed


def test_the_tutorial_ends_with_a_promoted_model_that_has_the_new_feature(tmp_path):
    from training import with_store  # As a script, this file cannot import it.

    paper, _, sweep, promotion = follow_tutorial(with_store(tmp_path))
    assert "intrack-tle-simulated/1, which is now" in paper
    assert sweep.count("had other test data than the champion, version 1") == 2
    assert "is models:/intrack-tle-simulated@champion" in promotion
    assert "champion, version 1" in promotion and "was trained on the dates" not in promotion
    assert '"DragShift"' in (tmp_path / "my-model" / "model.json").read_text()
    assert pl.read_csv(tmp_path / "week.csv")["status"].str.starts_with("ok").all()
    assert all((tmp_path / name).exists() for name in PICTURES)


if __name__ == "__main__":
    print(*follow_tutorial(folder := Path(sys.argv[1]).resolve()), sep="\n")  # noqa: T201
    for name in PICTURES:
        shutil.copy(folder / name, ROOT / "docs" / "images")
