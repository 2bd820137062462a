import subprocess

from intrack.runs import lineage


def test_a_model_keeps_the_commit_that_trained_it_and_new_code_counts_as_a_change(
    tmp_path, monkeypatch
):
    def git(*arguments):
        identity = "-c", "user.name=Test", "-c", "user.email=test@example.invalid"
        return subprocess.check_output(["git", *identity, *arguments], cwd=tmp_path, text=True)

    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    monkeypatch.setattr(lineage, "_CHECKOUT", tmp_path)
    assert lineage.present_commit() == {"commit": None, "uncommitted_changes": None}
    git("init", "--quiet"), git("commit", "--allow-empty", "--message", "First")
    write("src/intrack/shipped/vcm/model.json", "{}")
    model = tmp_path / "src/intrack/shipped/vcm"
    lineage.record_commit(tmp_path, model)
    first = {"commit": git("rev-parse", "HEAD").strip(), "uncommitted_changes": "none"}

    git("commit", "--allow-empty", "--message", "Second")
    write("src/intrack/new.py", "")
    assert lineage.present_commit()["uncommitted_changes"] == "src/intrack/new.py"
    assert lineage.recorded_commit(tmp_path, model) == first
    write("src/intrack/shipped/vcm/model.json", '{"another": 1}')
    assert lineage.recorded_commit(tmp_path, model)["commit"] is None
