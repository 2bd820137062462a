"""Without --out, a terminal gets a short table and a pipe gets CSV."""

import io
import os
import pty
import re
import subprocess
from contextlib import redirect_stdout, suppress

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len
from support import INTRACK, invoke

import intrack
from intrack.cli.printing import print_frame, print_table

COMMANDS = [
    ("predict", "--days", 1),
    ("propagate", "--days", 1),
    ("rank", "--days", 1, "--max-error-km", 5),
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


def in_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    with subprocess.Popen([INTRACK, *map(str, arguments)], stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # Linux ends a terminal's text with an error.
            while more := os.read(ours, 1 << 16):
                shown += more
    os.close(ours)
    assert process.returncode == 0
    lines = re.sub(r"\x1b\[[\d;?]*\w", "", shown.decode()).splitlines()
    return [line for line in lines if line and "━" not in line]  # without the progress bar


def test_a_terminal_gets_the_first_and_last_rows_and_each_remark_once(history):
    lines = in_a_terminal("predict", history, "--days", 12, "--object", 7)
    text = "\n".join(lines)
    assert len(lines) < 35 and max(map(len, lines)) <= 100
    assert "(km)" in text and "of 289 rows" in text
    assert text.count("the record is") == 1 and text.count("extrapolated") > 10


@given(
    st.lists(st.text("ab 界\x1b\n", max_size=150), min_size=1, max_size=3),
    st.lists(st.floats(-1e9, 1e9).map("{:.3f}".format), max_size=25),
)
def test_any_table_fits_100_columns_and_keeps_its_numbers_whole(words, numbers):
    row = [*words, *numbers]
    with redirect_stdout(shown := io.StringIO()):
        print_table("Title", ["A long heading (km)"] * len(row), [row], tuple(range(len(words))))
    text = shown.getvalue()
    assert max(map(cell_len, text.splitlines())) <= 100 and "\x1b" not in text
    assert re.findall(r"-?[\d.]+", text) == numbers


def test_a_function_writes_what_its_command_does(history, tmp_path):
    invoke("predict", history, "--days", 1, "--object", 7, "--out", tmp_path / "command.csv")
    table = intrack.predict(history, days=1, objects=7, out=tmp_path / "function.csv")
    assert (tmp_path / "function.csv").read_text() == (tmp_path / "command.csv").read_text()
    assert len(table) == 25


def test_a_small_burn_keeps_its_digits(capsys):
    print_frame("Plans", pl.DataFrame({"delta_v_m_s": [-0.000412]}))
    assert "-0.000412" in capsys.readouterr().out
