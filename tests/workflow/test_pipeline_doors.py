"""The library, the command and the workflow run one list of stages, and so write the same files."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from itertools import cycle

import numpy as np
import pandas as pd
import pytest
from support import invoke, small_project, snakemake

import langevidence as le
from langevidence.core.digest import PACKAGE, code_behind, module_path
from langevidence.population.pipeline import STAGES
from langevidence.storage.columns.analysis import ALWAYS_EXPORTED
from langevidence.storage.upgrade import jobs_in
from langevidence.studies.simulation.experiments import Cell, Experiment, exported_table

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.TrackWarning")


@pytest.fixture(autouse=True)
def spots(tmp_path, monkeypatch):
    """Work in a folder that holds a small experiment in spots.csv."""
    monkeypatch.chdir(tmp_path)
    cells = {"wt": Cell(0.1, 200), "ko": Cell(0.2, 200)}
    experiment = Experiment(cells, "OU", points=(26, 30), replicates=2, cells=3)
    exported_table(experiment.simulate(np.random.default_rng(0))).to_csv("spots.csv", index=False)


@pytest.mark.parametrize("law_tracks", [0, 1])
def test_the_three_doors_write_the_same_bytes(tmp_path, blank_figures, law_tracks):
    laws = "BM,OU" if law_tracks else "none"
    le.analyse(le.read_tracks("spots.csv"), out="library", law_tracks=law_tracks, laws=laws, seed=3)
    arguments = ["spots.csv", "--out", "command", "--law-tracks", law_tracks, "--seed", 3]
    assert invoke("analyse", *arguments, "--laws", laws).exit_code == 0
    snakemake(tmp_path / "command", "results/analysis/analysis.h5")

    command, tables = tmp_path / "command", {*ALWAYS_EXPORTED, "horizon", "horizon_curves"}
    tables |= {"independent_cells", "fields", "axes", "rose", "states"}
    if law_tracks:
        tables |= {"law_verdicts", "law_evidence", "law_parameters", "law_curves", "law_misses"}
    assert {path.stem for path in command.glob("*.csv")} == tables
    for other in (tmp_path / "library", command / "results/analysis"):
        assert {path.stem for path in other.glob("*.csv")} == tables
        for name in ("results.xlsx", *(f"{table}.csv" for table in tables)):
            assert (other / name).read_bytes() == (command / name).read_bytes(), other / name
        for stage in STAGES:
            jobs = [
                {path.name for path in each.glob(f"parts/{stage.name}/*")}
                for each in (other, command)
            ]
            assert jobs[0] == jobs[1]
    assert pd.read_csv(command / "evidence.csv")["track"].nunique() == law_tracks


def test_the_workflow_removes_a_table_that_has_lost_its_rows(tmp_path):
    """That holds even without the folder's record, though Snakemake first deletes analysis.h5, by
    which the table is then recognised."""
    tracks = [
        replace(track, condition=dose, factors={"dose": dose})
        for track, dose in zip(le.read_tracks("spots.csv"), cycle("013"))
    ]
    le.analyse(tracks, out="results/analysis", law_tracks=0)
    stale = tmp_path / "results/analysis/dose_shapes.csv"
    assert stale.exists()
    for folder in (".langevidence", "parts"):
        shutil.rmtree(stale.with_name(folder))
    small_project(tmp_path, dataset={"frame_interval": 60}, analysis={"law_tracks": 0})
    snakemake(tmp_path, "results/analysis/results.xlsx", "--forcerun", "conclude_analysis")
    assert not stale.exists()


NEW_STAGE = """
import pandas as pd

def select(cohort):
    return {"some": cohort.kept[:1], "others": cohort.kept[1:]}, {}

def fit(job, tracks, shared):
    return {"progress": pd.DataFrame({"examined": [len(tracks)]})}

def conclude(cohort, fits):
    return {"progress": pd.concat(fit["progress"] for fit in fits.values())}
"""


def test_a_new_stage_takes_one_module_and_one_entry(tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "src/langevidence")
    (package / "population/stages/tally.py").write_text(NEW_STAGE, "utf-8")
    entry = "Stage('tally', 'count_tracks', 'tally.h5', __package__ + '.stages.tally', 'Count', 0)"
    with (package / "population/pipeline.py").open("a", encoding="utf-8") as file:
        file.write(f"STAGES += ({entry},)\n")
    env = {"PYTHONPATH": str(package.parent)}

    program = (
        "import langevidence as le\n"
        "le.analyse(le.read_tracks('spots.csv'), out='library', law_tracks=0)"
    )
    subprocess.run([sys.executable, "-c", program], env=os.environ | env, check=True)
    small_project(tmp_path, dataset={"frame_interval": 60}, analysis={"law_tracks": 0})
    assert "count_tracks" in snakemake(
        tmp_path, "results/analysis/analysis.h5", env=env, fresh=True
    )
    for folder in ("library", "results/analysis"):
        assert le.load(folder).tables["progress"]["examined"].tolist() == [1, 11]


def test_an_analysis_without_laws_imports_no_slow_library_that_it_does_not_use():
    program = (
        "import sys, langevidence as le\n"
        "le.analyse(le.read_tracks('spots.csv'), law_tracks=0, cores=1)\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-W", "ignore", "-c", program], text=True)
    slow = {
        "h5py",
        "joblib",
        "tqdm",
        "llvmlite",
        "matplotlib",
        "numba",
        "scipy.optimize",
        "scipy.stats",
        "xlsxwriter",
    }
    assert not slow.intersection(loaded.split())


def test_the_jobs_are_found_in_the_selections_of_earlier_releases():
    movies = pd.DataFrame({"key": ["ab12"], "start": [0], "stop": [6]})
    pd.testing.assert_frame_equal(jobs_in({"movie_jobs": movies}), movies)
    laws = jobs_in({"law_scale": pd.DataFrame({"sampled": [25, 35]})})
    assert laws.to_numpy().tolist() == [["0-32", 0, 32], ["32-60", 32, 60]]
    assert jobs_in({"law_scale": pd.DataFrame({"sampled": [0]})}).empty


def test_the_list_of_stages_imports_none_of_them():
    """Otherwise a change to one stage would outdate the workflow's fits of all."""
    pipeline = PACKAGE / "population/pipeline.py"
    assert code_behind(pipeline) == {pipeline}
    for stage in STAGES:
        assert module_path(stage.fitting_module) in code_behind(module_path(stage.module))
