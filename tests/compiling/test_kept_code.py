"""Machine code on disk is never stale, and a cache that is damaged or cannot be written stops nothing."""

import importlib.util
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pytest

import intrack
from intrack import caching
from intrack.compiling import compiled, kernels
from intrack.propagation.fast import simd

KERNEL = """
from intrack.compiling import compiled
from intrack.offset import OFFSET

@compiled("x")
def shifted(x):
    return x + OFFSET
"""
EDIT = "pathlib.Path('intrack/offset.py').write_text('OFFSET = 700.0')"
CALL = "from intrack import shifting; print(shifting.shifted(numpy.zeros(1))[0])"
RELOAD = "importlib.reload(intrack.offset); importlib.reload(shifting)"


@pytest.fixture
def run(tmp_path):
    """Runs statements in a new process, on a copy of the compiler with one kernel."""
    package, copy = Path(intrack.__file__).parent, tmp_path / "intrack"
    shutil.copytree(package / "compiling", copy / "compiling", ignore=lambda *_: ["__pycache__"])
    for name in ("__init__.py", "caching.py", "exceptions.py"):
        shutil.copy(package / name, copy)
    (copy / "shifting.py").write_text(KERNEL)
    (copy / "offset.py").write_text("OFFSET = 5.0")

    def printed(*statements):
        time.sleep(0.15)  # A file that is newer counts as changed under the process.
        code = "\n".join(["import importlib, numpy, pathlib, sys, intrack", *statements])
        return subprocess.check_output(
            [sys.executable, "-c", code], cwd=tmp_path, text=True
        ).split()

    return printed


@pytest.mark.parametrize("loaded", ["intrack.shifting", "intrack.offset"])
def test_an_edit_after_an_import_does_not_reach_later_processes_as_old_code(run, loaded):
    assert run(f"import {loaded}", EDIT, CALL) == ["5.0"]
    assert run(CALL) == ["700.0"]


def test_kept_code_serves_until_an_edit_is_imported(run):
    assert run(CALL) == ["5.0"]
    traced = "print('intrack.compiling.tracing' in sys.modules)"
    assert run(CALL, traced, EDIT, RELOAD, CALL) == ["5.0", "False", "700.0"]


def test_functions_of_one_name_do_not_share_their_code(monkeypatch, tmp_path):
    monkeypatch.setattr(kernels, "_folders", lambda: [tmp_path])
    found = [compiled("x")(lambda x: x + offset)(np.zeros(1)) for offset in (5, 7)]  # noqa: B023
    assert found == [5, 7]


@pytest.fixture
def entry(monkeypatch, tmp_path):
    """Gives a numba kernel's result and whether it was loaded, as a new process would find them."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(caching, "_IMPORTED", np.inf)
    monkeypatch.setattr(simd, "_SOURCES", [constants := tmp_path / "constants.txt"])
    constants.write_text("3")
    (source := tmp_path / "scaling.py").write_text("def scaled(x):\n    return FACTOR * x\n")

    def call():
        module = importlib.util.module_from_spec(
            importlib.util.spec_from_file_location("scaling", source)
        )
        monkeypatch.setitem(sys.modules, "scaling", module)
        module.__spec__.loader.exec_module(module)
        module.FACTOR = int(constants.read_text())
        kernel = simd.entry(module.scaled)
        return kernel(2), bool(kernel.stats.cache_hits)

    return call


def flipped(content):
    place = content.find(b"ELF") + 70  # in the machine code, where there is any
    return content[:place] + bytes([content[place] ^ 255]) + content[place + 1 :]


@pytest.mark.parametrize("files", ["*.nbc", "*.nbi"])
@pytest.mark.parametrize("damage", [lambda content: content[:60], lambda _: b"", flipped])
def test_numba_replaces_a_damaged_file(entry, tmp_path, files, damage):
    assert entry() == (6, False)
    [kept] = tmp_path.rglob(files)
    kept.write_bytes(damage(kept.read_bytes()))
    assert [entry(), entry()] == [(6, False), (6, True)]


def test_numba_runs_where_no_folder_can_be_made(entry, monkeypatch, tmp_path):
    for blocked in ("cache", "__pycache__", "home"):
        (tmp_path / blocked).touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    assert [entry(), entry()] == [(6, False), (6, False)]


def test_numba_runs_on_a_full_disk_and_leaves_no_stale_code(entry, tmp_path, caplog):
    assert entry() == (6, False)
    (tmp_path / "constants.txt").write_text("4")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(
        resource.RLIMIT_FSIZE, (3000, limits[1])
    )  # The index fits, and the code not.
    try:
        found = entry()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert f"cannot keep compiled code in {tmp_path / 'cache'}" in caplog.text
    assert [found, entry(), entry()] == [(8, False), (8, False), (8, True)]


def test_numba_keeps_nothing_of_files_that_changed_under_the_process(entry, monkeypatch, tmp_path):
    monkeypatch.setattr(caching, "_IMPORTED", time.time() - 60)
    assert entry() == (6, False) and not list(tmp_path.rglob("*.nb?"))
