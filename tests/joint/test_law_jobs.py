"""The comparison of laws on all cells in `analyse`, `run` and the workflow."""

import html
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import invoke, small_project, snakemake

import langevidence as le
from langevidence.comparison.all_cells.laws import USUAL_LAWS, named_laws
from langevidence.population.cohort import Cohort
from langevidence.population.joint.cells import Placed
from langevidence.population.joint.plan import plan_jobs
from langevidence.population.preparation import prepare
from langevidence.population.settings import AnalysisOptions, AnalysisSettings
from langevidence.population.stages import all_cells
from langevidence.report.workbook.tables import as_shown
from langevidence.storage.store import read_provenance
from langevidence.studies.simulation.experiments import Cell, Experiment, exported_table
from langevidence.studies.simulation.populations import simulate_population

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.TrackWarning")
MINE = """
import langevidence as le

parameters = [le.Parameter("D", (1e-3, {upper})), le.Parameter("gamma", (1e-2, 1e2))]
model = le.Equation(
    "Mine", parameters, force=lambda v, gamma: -gamma * v, noise=lambda D: (2 * D) ** 0.5
)
"""


def jobs_of(conditions=2, cells=4, points=10, **options):
    names = ["wt", *(f"mutant {number}" for number in range(1, conditions))]
    experiment = Experiment(
        dict.fromkeys(names, Cell(0.1, 200)),
        "OU",
        points=(points, points),
        replicates=2,
        cells=cells,
    )
    settings = AnalysisSettings(analysis=AnalysisOptions(**options))
    cohort = Cohort(*prepare(experiment.simulate(np.random.default_rng(0)), settings), settings)
    tracks, shared = all_cells.select(cohort)
    return shared["law_jobs"], tracks


def test_each_condition_and_law_is_a_job_and_the_options_choose_them():
    assert len(jobs_of()[0]) == 2 * len(USUAL_LAWS)
    assert len(jobs_of(laws="all")[0]) == 22
    assert jobs_of(law_tracks=0, laws="OU")[0]["law"].tolist() == ["OU", "OU"]
    assert jobs_of(law_tracks=0)[0].empty
    assert jobs_of(laws="none")[0].empty


def test_among_many_conditions_only_the_control_is_compared_unless_a_sample_is_asked_for():
    assert set(jobs_of(conditions=8)[0]["condition"]) == {"wt"}
    jobs, _ = jobs_of(conditions=8, law_cells=3, laws="OU")
    assert jobs["cells"].tolist() == [3] * 8


def test_the_default_sample_is_small_and_even_over_replicates():
    jobs, tracks = jobs_of(conditions=1, cells=20, points=150, laws="OU")
    (job,) = jobs.itertuples()
    assert 1_500 <= job.steps < 1_600
    assert (job.all_cells, job.all_steps) == (40, 40 * 149)
    assert pd.Series(track.replicate for track in tracks[job.key]).value_counts().tolist() == [8, 8]


def test_a_few_long_tracks_still_fill_the_sample():
    population = simulate_population("BM", np.random.default_rng(0), cells=2, points=2_000)
    plan = plan_jobs({"a": Placed(population.tracks("a"), 2)}, named_laws(["BM"]), None, 1_500)
    assert plan.jobs[["cells", "steps"]].iloc[0].tolist() == [2, 1_500]


def test_a_report_leads_its_laws_with_the_answer_and_shows_where_it_fails(tmp_path):
    rng = np.random.default_rng(0)
    tracks = [
        replace(track, id=f"{law} {track.id}", movie=law)
        for law, name in (("BM", "control"), ("Circling", "<b>turning"))
        for track in simulate_population(law, rng, cells=25, points=40).tracks(name)
    ]
    le.analyse(tracks, laws="BM,OU", law_tracks=0, out=tmp_path)
    analysis = le.load(tmp_path)
    assert analysis.laws.evidence["law"].nunique() == 2
    assert "Neither law fits" in " ".join(str(analysis).split())
    assert len(analysis.plot_law_fit().axes) == 5

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("langevidence.report.html.figure_of", lambda *_: "Not drawn.")
        analysis.report(tmp_path / "report.html")
    section = (tmp_path / "report.html").read_text("utf-8").split('<section id="laws">')[1]
    assert section.split("<p>")[1].startswith("<b>control (25 tracks, 975 steps):</b>")
    assert "<b>&lt;b&gt;turning (25 tracks" in section
    assert "D (µm²/min" in html.unescape(section)

    stored, shown = analysis.tables["law_parameters"], as_shown(analysis, "law_parameters")
    is_noise = stored["unit"] == "µm² s⁻³"
    np.testing.assert_allclose(shown["median"][is_noise], 60**3 * stored["median"][is_noise])
    curves = as_shown(analysis, "law_curves")
    assert curves.query("statistic == 'msd'")["start"].min() == 1
    assert curves.query("statistic == 'turn'")["end"].max() == 180


def test_a_law_that_fails_costs_an_analysis_none_of_its_other_results(tmp_path):
    (tmp_path / "broken.py").write_text(
        "import langevidence as le\n"
        "class Broken(type(le.get_model('OU'))):\n"
        "    law = 'Broken'\n"
        "    def simulate(self, *arguments): raise NotImplementedError\n"
        "model = Broken()\n"
    )
    tracks = simulate_population("OU", np.random.default_rng(0), cells=4, points=12).tracks("a")
    analysis = le.analyse(tracks, laws=["OU", tmp_path / "broken.py"], law_tracks=0)
    assert analysis.laws.evidence["law"].tolist() == ["OU"]
    assert "Broken failed: NotImplementedError()." in analysis.laws.verdicts["verdict"][0]


def test_a_model_object_is_refused_where_options_are_recorded():
    with pytest.raises(le.InputError, match="pass the model to compare_laws"):
        AnalysisOptions(laws=[le.get_model("OU")])


def test_the_workflow_refits_only_the_law_whose_file_has_changed(tmp_path):
    small_project(tmp_path, all_cells={"laws": ["BM"]}, models=["mine.py"])
    target, folder = "results/datasets/own/laws.h5", tmp_path / "results/datasets/own"
    (tmp_path / "mine.py").write_text(MINE.format(upper=1e2))
    snakemake(tmp_path, target)
    fits = {path: path.stat().st_mtime_ns for path in folder.glob("all_cells/*.h5")}
    assert sorted(path.name.partition("-")[0] for path in fits) == ["BM", "Mine"]
    assert all(read_provenance(path)["settings"]["code"] for path in fits)
    before = pd.read_csv(folder / "law_evidence.csv").set_index("law")["log_z"]

    (tmp_path / "mine.py").write_text(MINE.format(upper=1e7))
    snakemake(tmp_path, target)
    after = pd.read_csv(folder / "law_evidence.csv").set_index("law")["log_z"]
    assert {path: path.stat().st_mtime_ns for path in fits} == fits
    assert after["BM"] == before["BM"]
    # The prior of D is twice as wide in its logarithm.
    assert after["Mine"] == pytest.approx(before["Mine"] - np.log(2), abs=0.5)


def test_a_misspelt_law_stops_the_workflow_before_any_job(tmp_path):
    small_project(tmp_path, all_cells={"laws": ["Trapp"]})
    assert "Did you mean 'Trap'?" in snakemake(tmp_path, succeeds=False)
    assert not (tmp_path / "results").exists()


def test_the_command_prints_its_findings_before_the_laws_and_records_the_laws(
    tmp_path, monkeypatch, undrawn
):
    monkeypatch.chdir(tmp_path)
    experiment = Experiment({"wt": Cell(0.1, 200)}, "OU", points=(30, 30), replicates=1, cells=10)
    exported_table(experiment.simulate(np.random.default_rng(0))).to_csv("spots.csv", index=False)
    options = ["--laws", "bm,ou", "--law-cells", "6", "--law-tracks", 0]
    output = invoke("analyse", "spots.csv", "--out", "out", *options).output
    places = map(output.index, ["frame speed", "Now comparing laws", "wt (6 of 10 tracks"])
    assert np.diff(list(places)).min() > 0
    assert le.load("out").settings.analysis.laws == ["BM", "OU"]
