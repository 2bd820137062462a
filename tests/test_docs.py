"""The examples in the task pages run as they are printed."""

import re
import shlex
import shutil

import numpy as np
import polars as pl
import pytest
from support import ROOT, run_intrack

from intrack.models.protocol import Samples

EXAMPLES = [
    pytest.param(language, code, id=f"{page}-{place}")
    for page in ("forecasting", "experiments")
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
    return folder


@pytest.mark.parametrize(("language", "code"), EXAMPLES)
def test_example(folder, monkeypatch, language, code):
    monkeypatch.chdir(folder)
    if language == "sh":
        for program, *arguments in map(shlex.split, code.splitlines()):
            assert program == "intrack"
            assert run_intrack(*arguments).stdout
        return
    names = {"__name__": __name__}
    exec(code, names)
    if model := names.get("Parabola", lambda: None)():
        lead = np.arange(1.0, 8)
        model.fit(Samples(pl.DataFrame({"lead_days": lead}), 2 * lead**2, pl.DataFrame()))
        assert model.predict(pl.DataFrame({"lead_days": [3.0]})).mean == pytest.approx([18])


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
