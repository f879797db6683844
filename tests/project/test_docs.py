import inspect
import re
import shutil
import subprocess

import pandas as pd
import pytest
from launcher import LANGEVIDENCE, launch
from support import PROJECT, shared

import langevidence as le

PAGES = [PROJECT / "README.md", PROJECT / "config/README.md", *sorted(PROJECT.glob("docs/**/*.md"))]


@pytest.mark.filterwarnings("ignore::langevidence.TrackWarning")
def test_the_python_page_runs(tmp_path, monkeypatch, blank_figures):
    monkeypatch.chdir(tmp_path)
    found = {}
    for block in re.findall(
        r"```python\n(.*?)```", (PROJECT / "docs/python.md").read_text(), re.DOTALL
    ):
        exec(block, found)
    assert found["fit"].map["D"] == pytest.approx(1, rel=0.1)
    assert len(found["table"]) == 8
    assert le.load("out").contrasts["median"][0] == pytest.approx(2, rel=0.25)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)(?:#[\w-]+)?\)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("name", sorted(set(le.__all__) - {"__version__"}))
def test_docstrings_list_every_argument(name):
    item = getattr(le, name)
    assert item.__doc__
    for function in [item, item.save, item.report] if name == "Analysis" else [item]:
        if inspect.isfunction(function):
            heads = re.findall(r"^(\w+(?:, \w+)*):", inspect.getdoc(function), re.MULTILINE)
            arguments = set(inspect.signature(function).parameters) - {"self"}
            assert arguments <= set(", ".join(heads).split(", "))


@pytest.mark.xdist_group("tutorial")
def test_the_tutorial_finds_a_drift_along_x_and_none_along_y(tmp_path):
    """Its files come from a folder, and its sample of laws is cut short."""
    shutil.copytree(PROJECT / "config", tmp_path / "config")
    page = (PROJECT / "docs/trackmate.md").read_text("utf-8")
    install, *steps = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    assert "pip install" in install
    further = {
        "workflow": ["--config", f"download_source={shared('data/galvanotaxis')}"],
        "analyse": ["--law-tracks", 1, "--cores", 1],
    }
    for step in steps:  # the shell expands the command's words, and does all else
        script = f"langevidence() {{ printf '%s\\n' \"$@\"; }}\n{step}"
        words = subprocess.check_output(["bash", "-ec", script], cwd=tmp_path, text=True)
        if arguments := words.splitlines():
            arguments += further.get(arguments[0], [])
            status, printed = launch(LANGEVIDENCE, arguments, folder=tmp_path)
            assert status == 0, printed[-3000:]
    assert "drift along x differs by" in " ".join(printed.split())
    contrasts = pd.read_csv(tmp_path / "results/galvanotaxis/contrasts.csv").set_index("quantity")
    assert contrasts["low"]["drift_x"] > 0
    assert contrasts["low"]["drift_y"] < 0 < contrasts["high"]["drift_y"]
    assert (tmp_path / "results/galvanotaxis/report.html").stat().st_size < 15e6
