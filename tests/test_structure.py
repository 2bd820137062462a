"""The shape of the code: a short way to the model, no circle of imports, and no idle legacy."""

import graphlib
import inspect
import subprocess
import sys

import grimp
import pytest
from support import orbits, vector_records

import intrack
from intrack.shipped import shipped_model


@pytest.mark.parametrize(
    ("kind", "options"),
    [("tle", {}), ("tle", {"report": "page.html"}), ("smooth", {}), ("vcm", {})],
    ids=["sets-in-parts", "sets-whole", "sets-at-knots", "state-vectors"],
)
def test_a_model_is_at_most_eight_frames_below_predict(
    kind, options, history, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    records = vector_records(orbits(500, 0.01, 50)) if kind == "vcm" else history
    model, stacks = shipped_model("vcm" if kind == "vcm" else "tle"), []
    monkeypatch.setattr(type(model), "is_smooth", kind == "smooth")
    predict = model.model.predict

    def watched(features):
        stacks.append([frame.frame.f_code for frame in inspect.stack(0)])
        return predict(features)

    monkeypatch.setattr(model.model, "predict", watched)
    intrack.predict(records, model=model, days=0.1, workers=1, **options)
    [stack] = stacks
    frames = stack[: stack.index(intrack.predict.__code__) + 1]
    assert len(frames) <= 8, [code.co_qualname for code in frames]


def test_no_module_imports_itself_through_others():
    graph = grimp.build_graph("intrack", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) > 300


def test_a_forecast_with_a_new_model_loads_nothing_of_earlier_releases(history, tmp_path):
    shipped_model("tle").save(tmp_path / "model")
    program = (
        "import sys, intrack\n"
        "intrack.predict(sys.argv[1], model=sys.argv[2], days=1)\n"
        "print([name for name, module in sys.modules.items() if name.startswith('intrack')"
        " and 'legacy' in str(module.__spec__.origin)])"
    )
    command = [sys.executable, "-c", program, history, tmp_path / "model"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "[]\n"
