"""These tests use `analyse` as a user does: through the command and the workflow, and by reading
its files and its report."""

import os
import shutil
import subprocess
import sys
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from launcher import LANGEVIDENCE, kill, started
from playwright.sync_api import sync_playwright
from support import as_table, invoke, snakemake, tracks_of

import langevidence as le
from langevidence.command.main import main
from langevidence.figures.registry import OF_ANALYSIS
from langevidence.report import browser
from langevidence.studies.simulation.experiments import Cell, Experiment, exported_table

pytestmark = pytest.mark.xdist_group("analyse")
# These names would be taken for markup by a browser, a spreadsheet and matplotlib.
CONDITIONS = "<u>", "=1+1", "$a_b$"
# This option skips the comparison of laws, which is the slow part of an analysis.
BRIEF = {"law_tracks": 0}
OPTIONS = [
    *("--samples", "samples.csv", "--pixel-size", "1", "--control", "=1+1", "--direction", "+x"),
    *("--chains", "2", "--draws", "20", "--law-tracks", "1", "--laws", "OU,MK"),
]


def arguments(out, cores):
    return ["analyse", *OPTIONS, "--out", out, "--cores", cores]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Make a folder with three conditions on two days, whose frame intervals differ, and analyse
    them into its subfolder out/."""
    folder, sheet = tmp_path_factory.mktemp("lab"), []
    for number, (condition, dt) in enumerate((c, dt) for c in CONDITIONS for dt in (30, 60)):
        cells = {"a": Cell(0.1, 200)}
        movie = Experiment(cells, frame_interval=dt, points=(8, 40), replicates=1, cells=6)
        table = as_table(movie.simulate(np.random.default_rng(number)))
        table["track"] = table["track"].map("</script><u>{}".format)
        table.to_csv(folder / f"{number}.csv", index=False)
        sheet.append((f"{number}.csv", condition, f"day {dt}", dt))
    columns = ["file", "condition", "replicate", "frame_interval"]
    pd.DataFrame(sheet, columns=columns).to_csv(folder / "samples.csv", index=False)
    env = {name: value for name, value in os.environ.items() if name != "MATPLOTLIBRC"}
    command = [sys.executable, "-m", "langevidence", *arguments("out", "2")]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, env=env)
    assert done.returncode == 0, done.stderr
    (folder / "printed.txt").write_text(done.stdout, "utf-8")
    return folder


def assert_same(one, other):
    """Assert that two stored analyses have exactly the same tables."""
    one, other = le.load(one).tables, le.load(other).tables
    assert one.keys() == other.keys()
    for name in one.keys() - {"files"}:  # That table's paths may be written differently.
        pd.testing.assert_frame_equal(one[name], other[name], check_exact=True, obj=name)


def quietly(tracks, **options):
    """Analyse tracks without the comparison of laws, and without warnings on the data."""
    with warnings.catch_warnings(action="ignore", category=le.TrackWarning):
        return le.analyse(tracks, **BRIEF | options)


def test_the_tables_have_their_promised_columns(lab):
    analysis, ends = le.load(lab / "out"), ["median", "low", "high"]
    promised = {
        "cells": ["track", "condition", "replicate", "quantity", "unit", *ends],
        "conditions": [
            "condition",
            "quantity",
            "unit",
            *ends,
            "cell_spread",
            "replicate_spread",
            "pooled",
            "pooled_low",
            "pooled_high",
        ],
        "contrasts": ["condition", "control", "quantity", "kind", *ends, "p_value", "q_value"],
    }
    for name, columns in promised.items():
        assert (
            list(getattr(analysis, name)) == list(pd.read_csv(lab / f"out/{name}.csv")) == columns
        )
    assert len(le.verdicts(analysis.evidence)) == 1
    assert set(analysis.contrasts["condition"]) == {"<u>", "$a_b$"}
    assert set(pd.read_csv(lab / "out/contrasts.csv")["control"]) == {"'=1+1"}
    assert analysis.flaws.empty
    for name in OF_ANALYSIS:
        kinds = {path.suffix for path in lab.glob(f"out/figures/{name}.*")}
        is_drawn = name in (
            "conditions",
            "contrasts",
            "spreading",
            "extrapolated",
            "time",
            "measures",
            "paths",
            "curves",
            "law_evidence",
            "laws",
        )
        assert kinds == ({".png", ".pdf", ".csv"} if is_drawn else set()), name


def test_the_summary_is_in_words_and_comes_before_the_laws(lab):
    printed = " ".join((lab / "printed.txt").read_text("utf-8").split())
    for words in ("2 replicates of each of 3 conditions, paired", "µm/min", "<u> against =1+1"):
        assert words in printed
    assert printed.index("<u> against") < printed.index("comparing laws") < printed.index("Report:")
    assert "&lt;u&gt; against" in le.load(lab / "out")._repr_html_()


def test_each_cells_msd_is_exported_by_id(lab):
    track = le.load(lab / "out").tracks[4]
    first = pd.read_csv(lab / "out/cell_msd.csv").query("track == @track.id").iloc[0]
    squares = np.square(np.diff(track.positions, axis=0)).sum(axis=1)
    expected = [30, squares.mean(), len(squares), squares.std(ddof=1) / np.sqrt(len(squares))]
    assert first[["lag", "msd", "count", "error"]].tolist() == pytest.approx(expected)


def test_the_workflow_gives_the_same_numbers_from_the_written_config(lab, blank_figures):
    snakemake(lab / "out")
    assert_same(lab / "out", lab / "out/results/analysis")
    for table in lab.glob("out/*.csv"):
        assert table.read_bytes() == (lab / "out/results/analysis" / table.name).read_bytes()
    assert (lab / "out/results/analysis/report.html").exists()


def test_a_killed_analysis_resumes_and_cores_change_nothing(lab, monkeypatch, undrawn):
    first = lab / "killed" / min(lab.glob("out/parts/movies/*.h5")).relative_to(lab / "out")
    with started(LANGEVIDENCE, arguments("killed", "1"), lab) as (process, _):
        while not first.exists():
            assert process.is_alive()
            time.sleep(0.02)
        kill(process)
    written = first.stat().st_mtime_ns
    assert not (lab / "killed/report.html").exists()
    monkeypatch.chdir(lab)
    main(arguments("killed", "1"), standalone_mode=False)
    assert first.stat().st_mtime_ns == written
    assert_same(lab / "out", lab / "killed")


def test_python_gives_the_commands_numbers(lab):
    tracks = le.read_tracks(None, samples=lab / "samples.csv", pixel_size=1)
    ours, theirs = quietly(tracks, control="=1+1", direction="+x"), le.load(lab / "out")
    for name in ("conditions", "contrasts", "cells", "curves"):
        assert ours.tables[name].to_csv() == theirs.tables[name].to_csv(), name


@pytest.mark.parametrize("by_workflow", [False, True])
def test_adding_a_movie_fits_only_that_movie(tmp_path, by_workflow):
    tracks = Experiment({"a": Cell(0.1, 200)}, "OU", cells=14).simulate(np.random.default_rng(0))
    config = {"protocols": [], "include_synthetic": False, "analysis": {"law_tracks": 0}}
    config["datasets"] = [{"name": "d", "files": ["day*.csv"]}]
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    out, written = tmp_path / "results/analysis", []
    for days in (("a_2", "a_3"), ("a_1",)):
        for day in days:
            table = exported_table([track for track in tracks if track.movie == day])
            table.to_csv(tmp_path / f"day{day}.csv", index=False)
        if by_workflow:
            snakemake(tmp_path, "results/analysis/analysis.h5")
        else:
            quietly(le.read_tracks(str(tmp_path / "day*.csv")), out=out)
        written.append({path: path.stat().st_mtime_ns for path in out.glob("parts/movies/*.h5")})
    assert [len(each) for each in written] == [2, 3]
    assert written[0].items() <= written[1].items()
    assert len(le.load(out).tracks) == len(tracks)


def test_the_findings_need_no_kernel(tmp_path):
    arguments = ["analyse", "--example", "--law-tracks", "0", "--out", "out"]
    with subprocess.Popen(
        [sys.executable, "-m", "langevidence", *arguments],
        cwd=tmp_path,
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        assert any("treated against control: frame speed is" in line for line in process.stdout)
        process.kill()
    assert not list(tmp_path.glob("cache/**/*"))


def test_stored_parts_are_not_reused_for_other_tracks_or_when_damaged(tmp_path):
    tracks = tracks_of("OU", {"D": 1, "gamma": 0.2}, 3, 1.0, 20)
    first = quietly(tracks, out=tmp_path).conditions["median"][0]
    min(tmp_path.glob("parts/movies/*.h5")).write_bytes(b"cut short")
    assert quietly(tracks, out=tmp_path).conditions["median"][0] == first
    doubled = [replace(track, positions=2 * track.positions) for track in tracks]
    assert quietly(doubled, out=tmp_path).conditions["median"][0] > 1.5 * first


def test_the_report_works_in_a_browser_without_a_network(lab):
    if not (chromium := shutil.which("chromium")):
        assert not os.environ.get("CI"), ".ci/run should have installed chromium."
        pytest.skip("This test needs chromium on the PATH.")
    faults, page_address = [], (lab / "out/report.html").as_uri()
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, timeout=0)
        page = launched.new_context(offline=True, viewport={"width": 390, "height": 800}).new_page()
        page.set_default_timeout(0)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda asked: asked.url.startswith("http") and faults.append(asked.url))
        page.goto(page_address)
        assert "<u> against =1+1" in page.inner_text("#findings")
        page.fill("#search", "$a_b$ 5:")
        assert page.locator("#cell-table tbody tr").count() == 6
        for _ in range(2):
            page.click("#cell-table th:has-text('Points')")
        page.click("#cell-table tbody tr:first-child")
        longest = max((t for t in le.load(lab / "out").tracks if t.movie == "5"), key=len)
        assert page.inner_text("#chosen-name") == longest.id
        assert page.locator("#path .point").count() == len(longest)
        assert "Speed (µm/min)" in page.inner_text("#chosen-estimates")
        assert page.locator("u").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert faults == []


def test_a_large_experiment_is_sampled_and_thinned_for_the_page(lab, monkeypatch):
    monkeypatch.setattr(browser, "MOST_CELLS", 20)
    monkeypatch.setattr(browser, "_MOST_POINTS", 200)
    shown = browser.cell_browser(le.load(lab / "out"))
    assert len(shown["cells"]) == 20
    assert sum(len(cell["x"]) for cell in shown["cells"]) <= 20 * shown["most_points"] <= 220


def test_a_single_track_gets_a_result_that_states_its_limits(tmp_path):
    with pytest.warns(le.TrackWarning) as warned:
        analysis = le.analyse(tracks_of("OU", {"D": 1, "gamma": 0.3}, 1, 1.0, 15), **BRIEF)
    said = " ".join(str(each.message) for each in warned)
    assert "only one cell" in said
    assert "describe this movie alone" in said
    assert analysis.contrasts.empty
    assert "nothing to contrast" in analysis.plot_contrasts()
    assert analysis.plot_conditions()._repr_png_().startswith(b"\x89PNG")
    analysis.save(tmp_path)
    le.load(tmp_path).report(tmp_path / "report.html", figures=tmp_path / "figures")
    assert "No track was compared" in (tmp_path / "report.html").read_text("utf-8")
    drawn = {path.stem for path in tmp_path.glob("figures/*")}
    assert drawn == {"conditions", "spreading", "extrapolated", "measures", "paths", "curves"}


def test_a_condition_with_one_cell_is_named():
    lone, *others = tracks_of("OU", {"D": 1, "gamma": 0.3}, 12, 1.0, 15)
    tracks = [replace(lone, condition="ko"), *(replace(t, condition="WT") for t in others)]
    analysis = quietly(tracks)
    said = " ".join(analysis.tables["limits"]["warning"])
    assert "In ko, there is only one cell" in said
    assert "one movie for each condition" in said
    assert set(analysis.contrasts["control"]) == {"WT"}


@pytest.mark.parametrize(
    ("sheet", "options", "message"),
    [
        ("0.csv,wild type", ["--control", "wildtype"], "Did you mean 'wild type'?"),
        ("0.csv,wt\nlost.csv,ko", [], "lost.csv"),
        ("0.csv,wt", ["--direction", "north"], "Give an axis such as +x"),
        ("0.csv,wt", ["--direction", "z"], "z is not in use"),
        ("0.csv,wt", ["--min-points", "500"], "under 500 points"),
    ],
)
def test_mistakes_are_named_before_anything_is_written(lab, tmp_path, sheet, options, message):
    shutil.copy(lab / "0.csv", tmp_path)
    (tmp_path / "sheet.csv").write_text(f"file,condition\n{sheet}\n")
    places = ["--samples", str(tmp_path / "sheet.csv"), "--out", str(tmp_path / "out")]
    arguments = ["analyse", *places, "--frame-interval=30", "--pixel-size=1", *options]
    result = invoke(*arguments)
    assert result.exit_code == 1
    assert message in result.output
    assert not (tmp_path / "out").exists()


def test_loading_something_else_says_what_to_give(tmp_path):
    with pytest.raises(le.InputError, match="no stored analysis"):
        le.load(tmp_path)
