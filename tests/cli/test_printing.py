"""Without --out, a terminal gets a short table and a pipe gets CSV."""

import io
import os
import pty
import subprocess

import polars as pl
import pytest
from support import INTRACK, invoke

import intrack

COMMANDS = [
    ("predict", "--days", 1),
    ("propagate", "--days", 1),
    ("screen", "--days", 1, "--max-error-km", 5),
]


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])
def test_a_pipe_gets_the_table_that_a_file_gets(command, history, tmp_path):
    invoke(*command, history, "--out", tmp_path / "table.csv")
    piped = invoke(*command, history).stdout
    options = {"try_parse_dates": True}
    found, written = (
        pl.read_csv(s, **options) for s in (io.StringIO(piped), tmp_path / "table.csv")
    )
    assert found.columns == written.columns and len(found) >= 15
    assert found.drop("start_utc", strict=False).equals(written.drop("start_utc", strict=False))


def test_a_terminal_gets_the_first_and_last_rows(history):
    ours, theirs = pty.openpty()
    command = [INTRACK, "predict", history, "--days", "2", "--object", "7"]
    subprocess.run(command, stdout=theirs, check=True)
    lines = os.read(ours, 1 << 16).decode().splitlines()
    os.close(ours), os.close(theirs)
    assert len(lines) < 30 and max(map(len, lines[4:])) < 120
    assert "along_track_90_km" in lines[2] and "of 49 rows" in lines[-1]


def test_a_function_writes_what_its_command_does(history, tmp_path):
    invoke("predict", history, "--days", 1, "--object", 7, "--out", tmp_path / "command.csv")
    table = intrack.predict(history, days=1, objects=7, out=tmp_path / "function.csv")
    assert (tmp_path / "function.csv").read_text() == (tmp_path / "command.csv").read_text()
    assert len(table) == 25
