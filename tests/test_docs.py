"""The examples in the task pages run as they are printed."""

import doctest
import lzma
import pkgutil
import pydoc
import re
import shlex
import shutil
import tomllib

import numpy as np
import polars as pl
import pytest
from support import ROOT, invoke, run_intrack
from training import train

import intrack
from intrack import api
from intrack.models.protocol import Samples
from release import manual, reference
from results import BENCHMARKS

EXAMPLES = [
    pytest.param(language, code, id=f"{page}-{place}")
    for page in (
        "forecasting",
        "fitting",
        "scoring",
        "passes",
        "locating",
        "navigating",
        "identifying",
        "conjunctions",
        "reentry",
        "unattended",
        "experiments",
        "features",
        "architecture",
        "compiling",
    )
    for place, (language, code) in enumerate(
        re.findall(
            r"```(sh|python)\n(.*?)```", (ROOT / "docs" / f"{page}.md").read_text(), re.DOTALL
        )
    )
]


@pytest.fixture(scope="module")
def folder(history, tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    shutil.copy(history, folder)
    shutil.copytree(ROOT / "examples", folder / "examples")
    fix = intrack.predict(history, days=2, frame="itrf").tail(1)
    fix.select("object_id", "time_utc", "x_km", "y_km", pl.col("z_km") + 0.1).write_csv(
        folder / "fix.csv"
    )
    site = (52.0, 4.37, 95)
    heard = intrack.passes(history, site=site, days=1, objects=7, track=True, carrier_hz=1.46e8)
    heard["object_id", "time_utc", "doppler_hz", "carrier_hz"].write_csv(folder / "doppler.csv")
    return folder


@pytest.mark.parametrize(("language", "code"), EXAMPLES)
def test_example(folder, monkeypatch, language, code):
    monkeypatch.chdir(folder)
    if language == "sh":
        for program, *arguments in map(shlex.split, code.splitlines()):
            assert program == "intrack"
            # A process of its own shows that a command imports what it needs. For `train` and
            # `predict`, the fixture `trained` and the README's commands show that.
            if arguments[0] == "train":
                result = train(folder, *arguments[1:])
            else:
                result = (invoke if arguments[0] == "predict" else run_intrack)(*arguments)
            assert result.stdout or "Wrote" in result.stderr
        return
    names = {"__name__": __name__}
    exec(code, names)
    if model := names.get("Parabola", lambda: None)():
        lead = np.arange(1.0, 8)
        model.fit(Samples(pl.DataFrame({"lead_days": lead}), 2 * lead**2, pl.DataFrame()))
        assert model.predict(pl.DataFrame({"lead_days": [3.0]})).mean == pytest.approx([18])


def test_the_readmes_first_commands_run_as_typed(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    commands = re.findall(r"(?m)^intrack (.*)", (ROOT / "README.md").read_text())
    for command in commands:
        assert "warning" not in run_intrack(*shlex.split(command), cwd=tmp_path).stderr
    assert len(commands) == 2 and "data:image/png" in (tmp_path / "week.html").read_text()
    assert set(pl.read_csv(tmp_path / "week.csv")["status"]) == {"ok"}


def test_the_readmes_python_runs_as_printed(monkeypatch):
    monkeypatch.chdir(ROOT)
    [code], names = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "README.md").read_text()), {}
    exec(code, names)
    assert set(names["week"]["status"]) == {"ok"} and len(names["passes"]) > 0


def test_the_manuals_tables_are_those_of_the_metrics_in_git(monkeypatch):
    monkeypatch.chdir(ROOT)
    assert list(manual.stale_pages(manual.all_tables())) == []
    drawn = ROOT / "release/results/sets-history/figures/by_month.png"
    assert (ROOT / "docs/images/months.png").read_bytes() == drawn.read_bytes()


def test_every_table_of_speed_is_filled_by_a_benchmark():
    pages = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    assert set(re.findall(r"<!-- benchmark: (\w+) -->\n\n\|", pages)) == set(BENCHMARKS)


def test_the_kalman_example_accepts_a_real_precise_position(data, tmp_path, monkeypatch):
    satellite = data / "tle-and-truth" / "sentinel-3a-2018-12"
    lines = lzma.decompress((satellite / "history.tle.xz").read_bytes()).decode().splitlines(True)
    known = [a + b for a, b in zip(lines[::2], lines[1::2], strict=True) if a[18:23] < "18360"]
    truth = pl.read_csv(lzma.decompress((satellite / "truth.csv.xz").read_bytes()))
    fix = truth.filter(pl.col("time_utc") > "2018-12-26T12").head(1).with_columns(object_id=41335)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "history.tle").write_text("".join(known))
    fix.write_csv("fix.csv")
    [code], names = [example.values[1] for example in EXAMPLES if "gain" in example.values[1]], {}
    exec(code, names)
    assert names["accepted"]
    assert np.linalg.norm(names["miss"]) < 0.1  # km, where SGP4 is several times further off
    assert np.trace(names["posterior"]) < np.trace(names["prior"])


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_examples_in_the_public_docstrings(folder, trained, monkeypatch):
    monkeypatch.chdir(folder)
    shutil.copytree(trained / "model", "my-model", dirs_exist_ok=True)
    modules = [
        pydoc.locate(each.name) for each in pkgutil.iter_modules(api.__path__, "intrack.api.")
    ]
    results = [
        doctest.testmod(module, extraglobs={"intrack": intrack, "np": np}) for module in modules
    ]
    assert sum(each.failed for each in results) == 0
    assert sum(each.attempted for each in results) >= len(set(intrack.__all__) - {"screen"}) - 2


def test_the_reference_pages_are_those_of_the_code():
    assert list(reference.stale_pages()) == [], "run python -m release.reference"


def test_a_changed_option_or_docstring_makes_its_reference_page_stale(monkeypatch):
    monkeypatch.setattr(reference.commands.commands["ui"].params[0], "help", "Changed.")
    monkeypatch.setattr(intrack.predict, "__doc__", "Changed.")
    assert {path.name for path in reference.stale_pages()} == {"api.md", "commands.md"}


def test_the_architecture_page_lists_the_layers_in_their_order():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    layers = settings["tool"]["importlinter"]["contracts"][0]["layers"]
    diagram = re.findall(r"(?m)^[├└]─ (\w+)", (ROOT / "docs" / "architecture.md").read_text())
    assert diagram == [name for layer in reversed(layers) for name in layer.split(" | ")]


@pytest.mark.parametrize("page", ["method", "paper", "propagation", "architecture"])
def test_the_code_that_a_page_names_exists(page):
    packages = "|".join(each.name for each in pkgutil.iter_modules(intrack.__path__) if each.ispkg)
    text = (ROOT / "docs" / f"{page}.md").read_text()
    for name in set(re.findall(rf"`((?:{packages})\.[\w.]+)`", text)) - {"features.groups"}:
        assert pydoc.locate(f"intrack.{name}") is not None, name
