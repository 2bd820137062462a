"""An edit to a user's own code must change the keys of the cache, and nothing else may."""

import importlib
import sys
from types import ModuleType

from intrack.pipeline.resuming import source_digests

CELL = """
from dataclasses import dataclass
import numpy as np
from intrack.extend import ArrayModel
POWER = 2
def grown(lead):
    return np.abs(lead) ** POWER
@dataclass
class Mine(ArrayModel):
    scale: float = 1.0
    def predict(self, features):
        return [3 * grown(each) for each in features]
"""


def test_a_notebooks_class_counts_with_the_functions_and_constants_that_it_uses(monkeypatch):
    def key(cell):
        monkeypatch.setitem(sys.modules, "notebook", notebook := ModuleType("notebook"))
        exec(cell, vars(notebook))
        return tuple(source_digests(notebook.Mine()))

    edits = [("3 *", "4 *"), ("np.abs", "np.exp"), ("POWER = 2", "POWER = 1")]
    assert len({key(CELL), *(key(CELL.replace(*edit)) for edit in edits)}) == 4
    assert key(CELL) == key("abs = scale = 1" + CELL)


def test_a_module_counts_with_the_users_modules_that_it_imports(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "own_model.py").write_text(CELL + "        import own_physics\n")
    (helper := tmp_path / "own_physics.py").write_text("RATE = 1")
    model = importlib.import_module("own_model").Mine()
    before = source_digests(model)
    assert source_digests(model) == before
    helper.write_text("RATE = 2")
    assert source_digests(model) != before
