"""Nothing that a user has put in an output folder is ever replaced."""

import tarfile
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import PROJECT, invoke, snakemake

import langevidence as le
from langevidence.storage.folder import Folder
from langevidence.studies.simulation.experiments import Cell, Experiment, exported_table

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.TrackWarning")
TRACKS = Experiment({"wt": Cell(0.1, 200)}, "OU", replicates=1, cells=4).simulate(
    np.random.default_rng(0)
)


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exported_table(TRACKS).to_csv("spots.csv", index=False)


def command(*arguments):
    quick = ["--law-tracks", "0"] if arguments[0] == "analyse" else []
    return invoke(*arguments, *quick)


def mine(name, text="my own work"):
    (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def everything():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def assert_refused(name, *arguments):
    before, result = everything(), command(*arguments)
    assert result.exit_code == 1
    assert name in result.output
    assert "another folder" in result.output
    assert everything() == before


def test_an_input_with_a_results_name_is_kept():
    Path("spots.csv").rename("cells.csv")
    assert_refused("cells.csv is one of the inputs", "analyse", "cells.csv", "--out", ".")


def test_a_sample_sheet_with_a_results_name_is_kept():
    mine("conditions.csv", "file,condition\nspots.csv,wt\n")
    assert_refused("conditions.csv", "analyse", "--samples", "conditions.csv", "--out", ".")


@pytest.mark.parametrize(
    "name",
    [
        "report.html",
        "figures/curves.png",
        "figures/laws.csv",
        "config.yaml",
        "analysis.h5",
        "limits.csv",
        "figures",
    ],
)
def test_a_users_file_stops_analyse_before_any_work(name):
    mine(f"out/{name}")
    assert_refused(name, "analyse", "spots.csv", "--out", "out")


@pytest.mark.parametrize("name", ["config.yaml", "results/report.html"])
def test_a_users_file_stops_run(name):
    mine(name)
    assert_refused(name, "run", "spots.csv", "--out", ".")


def test_the_example_does_not_replace_tracks_of_its_name():
    Path("spots.csv").rename("example.csv")
    assert_refused("example.csv", "analyse", "--example", "--out", ".")


@pytest.mark.parametrize("name", ["cells.csv", "figures/gel.png"])
def test_the_workflow_stops_before_it_would_delete_a_users_file(name):
    config = {"datasets": [{"name": "d", "files": ["spots.csv"]}], "protocols": []}
    mine("mine.yaml", yaml.safe_dump(config | {"include_synthetic": False}))
    mine(f"results/analysis/{name}")
    printed = snakemake(Path.cwd(), config="mine.yaml", succeeds=False)
    assert f"would replace results/analysis/{name}" in printed
    assert Path(f"results/analysis/{name}").read_text() == "my own work"


def test_save_and_report_replace_only_their_own_files(undrawn):
    analysis = le.analyse(TRACKS, law_tracks=0)
    for _ in range(2):
        analysis.save("out")
        analysis.report("pages/report.html", figures="elsewhere")
    for name in ("out/cells.csv", "pages/report.html", "elsewhere/laws.png"):
        mine(name)
    before = everything()
    with pytest.raises(le.InputError, match=r"cells\.csv"):
        analysis.save("out")
    with pytest.raises(le.InputError, match=r"cells\.csv"):
        le.analyse(TRACKS, out="out")
    with pytest.raises(le.InputError, match=r"report\.html"):
        analysis.report("pages/report.html")
    with pytest.raises(le.InputError, match=r"laws\.png"):
        analysis.report("new.html", figures="elsewhere")
    assert everything() == before


def test_a_folder_of_tracks_can_hold_its_own_results(blank_figures):
    mine("figures/gel.png")
    for _ in range(2):
        assert command("analyse", ".", "--out", ".").exit_code == 0
        assert len(le.load(".").tracks) == len(TRACKS)
    assert Path("figures/gel.png").read_text() == "my own work"
    assert len(le.read_tracks("**/*.csv")) == len(TRACKS)


def test_a_busy_folder_is_refused():
    with Folder("out").claimed([]):
        assert_refused("Another run is writing to out", "analyse", "spots.csv", "--out", "out")
        assert_refused("Another run is writing to out", "run", "spots.csv", "--out", "out")


def test_a_rerun_that_dies_at_any_write_leaves_no_new_config_beside_an_old_report(
    undrawn, monkeypatch
):
    writing, left = Folder.writing, [0]

    def dying(folder, path):
        left[0] -= 1
        if not left[0]:
            raise KeyboardInterrupt
        return writing(folder, path)

    monkeypatch.setattr(Folder, "writing", dying)
    for writes in (1, 2, 3, 19):
        assert command("analyse", "spots.csv", "--out", "out").exit_code == 0
        config, left[0] = Path("out/config.yaml").read_text(), writes
        assert command("analyse", "spots.csv", "--out", "out", "--min-points", "9").exit_code == 1
        if Path("out/report.html").exists():
            assert Path("out/config.yaml").read_text() == config


def test_an_edited_config_is_kept(undrawn):
    command("analyse", "spots.csv", "--out", "out")
    mine("out/config.yaml", edited := Path("out/config.yaml").read_text() + "# my note\n")
    assert command("analyse", "spots.csv", "--out", "out").exit_code == 0
    assert Path("out/config.1.yaml").read_text() == edited


@pytest.fixture
def released():
    with tarfile.open(PROJECT / "tests/released/b3d0788/analysis.tar.xz") as archive:
        archive.extractall(filter="data")


def test_a_released_folder_reruns(released, blank_figures):
    assert command("analyse", "spots.csv", "--out", "out").exit_code == 0
    assert "pooled" in le.load("out").conditions
    assert not list(Path("out/figures").glob("laws.*"))


@pytest.mark.parametrize("name", ["cells.csv", "figures/curves.pdf"])
def test_a_file_changed_in_a_released_folder_is_kept(released, name):
    path = Path("out", name)
    path.write_bytes(path.read_bytes().replace(b"wt", b"my").replace(b"Matplotlib", b"Inkscape"))
    assert_refused(name, "analyse", "spots.csv", "--out", "out")
