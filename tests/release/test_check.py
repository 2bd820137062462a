"""The check for a release, on a small repository whose pipeline is made up."""

import json
import subprocess

import pytest
import yaml

from intrack.exceptions import InputError
from release import check

MODEL, RESULT = "src/intrack/shipped/history", "release/results/test"
STUDY = "release/results/study"
STAGES = {
    "ingest": ("ingest.py", ["table.csv", "release/code/ingest.txt"], ["release/work/records"]),
    "train": ("train.py stage=train ${steps}", ["release/work/records"], ["release/work/models"]),
    "ship": ("ship.py", ["release/work/models"], [MODEL, RESULT]),
    "study": ("study.py", [MODEL], [f"{STUDY}/metrics.json"]),
}


def git(root, *arguments):
    command = ["git", "-c", "user.name=A", "-c", "user.email=a@example.org", *arguments]
    return subprocess.check_output(command, cwd=root, text=True).strip()


def write(root, name, text):
    (root / name).parent.mkdir(parents=True, exist_ok=True)
    (root / name).write_text(text)


def commit(root):
    git(root, "add", "--all")
    git(root, "commit", "--quiet", "--message", "Change")
    return {"commit": git(root, "rev-parse", "HEAD"), "uncommitted_changes": "none"}


def record(root, made, *folders):
    for folder in folders:
        write(root, f"{folder}/commit.json", json.dumps(made))


def faults(root):
    return check.faults(root, lambda command: {root / command.split()[0]})


@pytest.fixture
def root(tmp_path):
    """The code is one commit, and what the pipeline made of it is the next."""
    root = tmp_path / "project"
    stages = {
        name: {"wdir": "..", "cmd": command, "deps": deps, "outs": outs}
        for name, (command, deps, outs) in STAGES.items()
    }
    write(root, "release/dvc.yaml", yaml.safe_dump({"stages": stages}))
    write(root, "release/params.yaml", "steps: 1\nunused: 1\n")
    write(root, ".dvc/config", f"[core]\nsite_cache_dir = {tmp_path / 'site'}\n")
    write(root, ".gitignore", ".dvc/tmp\nrelease/work\n")
    for name in ("table.csv", "unused.py", *(f"{name}.py" for name in STAGES)):
        write(root, name, "1")
    git(root, "init", "--quiet")
    made = commit(root)
    record(root, made, RESULT, STUDY)
    write(root, "release/code/ingest.txt", "hash")
    write(root, f"{MODEL}/model.json", json.dumps({"lineage": made}))
    commit(root)
    return root


def test_a_change_to_what_no_stage_uses_passes(root):
    write(root, "unused.py", "2")
    write(root, "release/params.yaml", "steps: 1\nunused: 2\n")
    commit(root)
    assert faults(root) == []


@pytest.mark.parametrize(
    ("file", "text", "said", "stale"),
    [
        ("study.py", "2", "study has changed: study.py", [STUDY]),
        ("ship.py", "2", "ship has changed: ship.py", [RESULT, STUDY]),
        ("ingest.py", "2", "ingest has changed: ingest.py", [MODEL, RESULT, STUDY]),
        ("table.csv", "2", "ingest has changed: table.csv", [MODEL, RESULT, STUDY]),
        ("release/params.yaml", "steps: 2", "train has changed: its com", [MODEL, RESULT, STUDY]),
    ],
)
def test_a_change_fails_all_that_was_made_from_it(root, file, text, said, stale):
    write(root, file, text)
    found = faults(root)
    assert [line.split()[0].rpartition("/")[0] for line in found] == stale
    assert all(said in line for line in found)
    commit(root)
    assert faults(root) == found


def test_new_results_do_not_excuse_the_old_models_that_they_judged(root):
    record(root, json.loads((root / RESULT / "commit.json").read_text()), "release/work/models")
    write(root, "train.py", "2")
    record(root, commit(root), RESULT, STUDY)
    stale = {line.split()[0] for line in faults(root)}
    assert stale == {f"{MODEL}/model.json", "release/work/models/commit.json"}


def test_models_are_found_in_a_folder_within_the_output_of_their_stage(root):
    record(root, json.loads((root / RESULT / "commit.json").read_text()), "release/work/models/a")
    assert faults(root) == []
    write(root, "train.py", "2")
    assert "release/work/models/a/commit.json" in {line.split()[0] for line in faults(root)}


def test_a_result_of_uncommitted_code_or_of_no_commit_fails(root):
    record(root, {"commit": git(root, "rev-parse", "HEAD"), "uncommitted_changes": "a.py"}, RESULT)
    (root / STUDY / "commit.json").unlink()
    write(root, f"{MODEL}/model.json", json.dumps({"lineage": {"commit": None}}))
    assert faults(root) == [
        f"{MODEL}/model.json (stage train) is missing, or names no commit",
        f"{RESULT}/commit.json (stage ship) was made with uncommitted changes: a.py",
        f"{STUDY}/commit.json (stage study) is missing, or names no commit",
    ]


def test_a_shallow_clone_is_told_to_fetch_the_history(root):
    git(root.parent, "clone", "--quiet", "--depth", "1", root.as_uri(), "shallow")
    with pytest.raises(InputError, match=r"does not have the commit .* fetch --unshallow"):
        faults(root.parent / "shallow")


def test_the_command_fails_with_its_faults(monkeypatch):
    monkeypatch.setattr("sys.argv", ["check"])
    monkeypatch.setattr(check, "faults", lambda: ["train has changed"])
    with pytest.raises(SystemExit, match="train has changed"):
        check.main()
