"""These tests hold the manual to the program: its examples run, the output that it quotes is what
the commands print, its links lead somewhere, and the public functions describe their arguments."""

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
TUTORIAL = PROJECT / "docs/guide/trackmate.md"


def tutorial_halves():
    """Return the text of the tutorial's half on simulated cells, and of its half on real ones."""
    simulated, real = TUTORIAL.read_text("utf-8").split("\n## Second half")
    return simulated, real


def follow(text, folder, further_arguments):
    """Run a page's shell blocks in `folder`, and check the output that the page quotes.

    Each paragraph of a text block must be part of what the command before it has printed, apart
    from where the lines break. `further_arguments` maps a command of langevidence to arguments that
    are added to it. Installing is skipped. Return the names of the commands that were run.
    """
    commands, printed = [], ""
    for language, block in re.findall(r"```(sh|text)\n(.*?)```", text, re.DOTALL):
        if language == "text":
            for paragraph in block.split("\n\n"):
                assert " ".join(paragraph.split()) in " ".join(printed.split())
        elif "pip install" not in block:
            # The shell runs the block, in which a stand-in for langevidence prints its arguments.
            script = f"langevidence() {{ printf '%s\\n' \"$@\"; }}\n{block}"
            words = subprocess.check_output(["bash", "-ec", script], cwd=folder, text=True)
            if arguments := words.splitlines():
                commands.append(arguments[0])
                arguments += further_arguments.get(arguments[0], [])
                status, printed = launch(LANGEVIDENCE, arguments, folder=folder)
                assert status == 0, printed[-3000:]
    return commands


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


def test_the_tutorials_first_half_needs_no_download(tmp_path):
    """The first half runs in an empty folder. Its comparison of laws is skipped, to save time."""
    simulated, _ = tutorial_halves()
    commands = follow(simulated, tmp_path, {"analyse": ["--law-tracks", 0, "--cores", 1]})
    assert commands == ["analyse", "inspect", "analyse"]
    (first_rows,) = re.findall(r"```csv\n(.*?)```", simulated, re.DOTALL)
    assert (tmp_path / "example/example.csv").read_text("utf-8").startswith(first_rows)
    from_example, from_file = (
        pd.read_csv(tmp_path / name / "contrasts.csv") for name in ("example", "my_analysis")
    )
    pd.testing.assert_frame_equal(from_example, from_file)


def test_the_readme_quotes_the_output_that_the_tutorial_is_held_to():
    (output,) = re.findall(r"```text\n(.*?)```", PAGES[0].read_text("utf-8"), re.DOTALL)
    assert output in tutorial_halves()[0]


@pytest.mark.xdist_group("tutorial")
def test_the_tutorial_finds_a_drift_along_x_and_none_along_y(tmp_path):
    """The second half takes its real tracks from a folder, and compares laws on only one track."""
    shutil.copytree(PROJECT / "config", tmp_path / "config")
    further_arguments = {
        "workflow": ["--config", f"download_source={shared('data/galvanotaxis')}"],
        "analyse": ["--law-tracks", 1, "--laws", "OU", "--cores", 1],
    }
    commands = follow(tutorial_halves()[1], tmp_path, further_arguments)
    assert commands == ["workflow", "inspect", "analyse"]
    contrasts = pd.read_csv(tmp_path / "results/galvanotaxis/contrasts.csv").set_index("quantity")
    assert contrasts["low"]["drift_x"] > 0
    assert contrasts["low"]["drift_y"] < 0 < contrasts["high"]["drift_y"]
    assert (tmp_path / "results/galvanotaxis/report.html").stat().st_size < 15e6
