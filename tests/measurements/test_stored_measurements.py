"""These tests follow measurements through result files, the workflow, and the functions that
rebuild tracks.

A measurement is a column of numbers or labels beside the positions. Here the measurement `when` is
each point's time in the original movie, so that any misalignment shows.
"""

import html
import re
from dataclasses import replace
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml
from matplotlib.text import Text
from support import VALUES, as_table, invoke, tracks_of

import langevidence as le
from langevidence.command.configs import require_valid
from langevidence.figures.analysis.markers import associations, states, transitions
from langevidence.population.preparation import prepare
from langevidence.population.settings import AnalysisSettings
from langevidence.storage import store
from langevidence.storage.files import guard_notes
from langevidence.storage.tables import rows_with
from langevidence.tracks import stored
from langevidence.tracks.movies import batches_of
from langevidence.tracks.points import Points
from langevidence.tracks.stage import correct_stage
from langevidence.tracks.stored import iter_tracks, write_tracks

# Each of these would be taken for something else by a spreadsheet, by pandas or by a browser.
# The name is faulty mathematics too, which matplotlib would refuse.
AWKWARD = ["1", "NA", "1e5", "=1+1", "<b>µ</b>", "a/b, c"]
LABEL = "=<i>/.$x^$"


def measured_tracks(count=12, steps=30):
    """Simulate tracks with a number, and a label that changes every five frames."""
    tracks = []
    for number, track in enumerate(tracks_of("OU", VALUES["OU"], count, 1.0, steps)):
        labels = np.array(AWKWARD, object)[(track.frames // 5 + number) % len(AWKWARD)]
        tracks.append(replace(track, measurements={"when": track.frames, LABEL: labels}))
    return tracks


def test_any_names_and_labels_are_stored_in_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_POINTS_A_BATCH", 70)
    monkeypatch.setattr(stored, "batches_of", partial(batches_of, points=70))
    tracks = measured_tracks()
    tracks[0] = replace(tracks[0], measurements={"late": 2})
    tracks[-1] = replace(tracks[-1], measurements={"late": "M", "": np.nan})
    with store.create(path := tmp_path / "tracks.h5", {}, 0) as file:
        write_tracks(file, tracks)
    expected = Points.of(tracks).measurements
    assert set(expected["late"]) == {"2", "", "M"}
    found = Points.of(iter_tracks(path)).measurements
    assert list(found) == list(expected)
    for name, values in expected.items():
        np.testing.assert_array_equal(found[name], values, strict=True)
    (fifth,) = iter_tracks(path, 4, 5)
    assert fifth.measurements[LABEL].tolist() == tracks[4].measurements[LABEL].tolist()


def test_a_count_that_one_dataset_has_as_a_state_is_a_number_in_all():
    first, second = measured_tracks(2)
    tracks = [replace(first, measurements={"m": "0"}), replace(second, measurements={"m": 2.5})]
    assert set(Points.of(tracks).measurements["m"]) == {0, 2.5}


@pytest.mark.parametrize(
    "rebuild",
    [
        lambda track: track.every(3),
        lambda track: replace(track, breaks={9: 4.0}).with_pauses_as_gaps(),
        lambda track: replace(track, breaks={9: 4.0}).longest_piece(),
        lambda track: replace(track, frames=track.frames + 7),
        lambda track: replace(
            track, positions=np.where(track.frames[:, None] % 4, track.positions, np.nan)
        ),
    ],
)
def test_a_rebuilt_track_keeps_each_value_with_its_position(rebuild):
    (track,) = measured_tracks(1)
    rebuilt = rebuild(track)
    rows = rebuilt.measurements["when"].astype(int)
    np.testing.assert_array_equal(rebuilt.positions, track.positions[rows])


def test_cleaning_and_stage_correction_keep_each_value_with_its_frame():
    tracks = [replace(track, movie="one") for track in measured_tracks(steps=50)]
    tracks[0] = tracks[0].part((tracks[0].frames < 8) | (tracks[0].frames > 25))
    tracks[1] = tracks[1].part(slice(3))
    tracks[2].positions[20] += 500
    kept = Points.of(prepare(correct_stage(tracks)[0], AnalysisSettings())[0])
    assert len(kept.frames) < sum(map(len, tracks)) - 10
    np.testing.assert_array_equal(kept.measurements["when"], kept.frames)


def test_adding_a_measurement_refits_no_movie(tmp_path, blank_figures):
    tracks = measured_tracks()
    columns = dict(Points.of(tracks).measurements)
    as_table(tracks).assign(**columns).to_csv(path := tmp_path / "cells.csv", index=False)
    out, names = tmp_path / "out", ["when", f"{LABEL}:label"]
    command = ["analyse", path, "--frame-interval", 1, "--pixel-size", 1, "--law-tracks", 0]
    assert invoke(*command, "--out", out).exit_code == 0
    fits = {each: each.stat().st_mtime_ns for each in out.glob("parts/movies/*")}
    assert invoke(*command, "--out", out, "--measurements", ",".join(names)).exit_code == 0
    assert fits
    assert fits == {each: each.stat().st_mtime_ns for each in out.glob("parts/movies/*")}
    for name, values in Points.of(le.load(out).tracks).measurements.items():
        np.testing.assert_array_equal(values, columns.pop(name), strict=True)
    assert not columns


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Analyse two conditions with awkward names and labels, and return the analysis and the folder
    in which it is saved."""
    rng, tracks = np.random.default_rng(0), []
    for number, track in enumerate(measured_tracks(24, 60)):
        values = {LABEL: track.measurements[LABEL], "1e5": rng.normal(size=len(track)) + number % 5}
        tracks.append(replace(track, measurements=values, condition="ab"[number % 2], movie="one"))
    analysis = le.analyse(tracks, law_tracks=0, cores=1)
    analysis.save(folder := tmp_path_factory.mktemp("saved"))
    return analysis, folder


def test_names_and_labels_stay_text_in_the_tables(saved):
    analysis, folder = saved
    loaded = le.load(folder)
    assert set(loaded.associations["measurement"]) == {LABEL, "1e5"}
    assert set(loaded.states["level"]) >= set(AWKWARD)
    assert loaded.tables["limits"].isin([guard_notes([LABEL])[0]]).any(axis=None)
    for name in ("associations", "states"):
        written = pd.read_csv(folder / f"{name}.csv", dtype=str, keep_default_na=False)
        for column in ("measurement", "level"):
            texts = analysis.tables[name][column].tolist()
            assert loaded.tables[name][column].tolist() == texts
            assert written[column].tolist() == ["'" * each.startswith("=") + each for each in texts]


def test_names_and_labels_stay_text_in_the_page(saved, tmp_path, blank_figures):
    saved[0].report(path := tmp_path / "report.html")
    page = path.read_text("utf-8")
    assert html.escape(LABEL) in page
    assert LABEL not in page
    assert "<b>µ" not in page


@pytest.mark.parametrize("module", [associations, states, transitions])
def test_names_stay_text_in_the_figures(saved, module):
    texts = [each.get_text() for each in module.draw(saved[0]).findobj(Text)]
    assert any(LABEL.replace("$", r"\$") in each for each in texts)
    assert not any(LABEL in each for each in texts)


def test_a_config_takes_lists_and_bare_words():
    config = yaml.safe_load("""
        datasets: [{name: a, files: [a.csv], measurements: [area, 488]}]
        analysis: {reference: [17, bead], baselines: {contact: no, phase: 2}}
    """)
    require_valid(config)
    options = AnalysisSettings.from_config(config).analysis
    assert (options.reference, options.baselines) == ("17,bead", {"contact": "False", "phase": "2"})
    with pytest.raises(le.InputError, match=r"analysis\.reference: .* Write a label"):
        require_valid(config | {"analysis": {"reference": []}})


def test_the_workbook_gives_them_as_text_and_in_minutes(saved):
    analysis, folder = saved
    book = openpyxl.load_workbook(folder / "results.xlsx")
    assert "f" not in {entry.data_type for sheet in book for row in sheet for entry in row}
    assert {row[2] for row in book["states"].values} >= set(AWKWARD)

    def second_condition(sheet, title):
        rows = list(book[sheet].values)
        (top,) = (number for number, row in enumerate(rows) if re.match(title, str(row[0])))
        assert rows[top + 4][0] == "b"
        return rows[top + 4]

    of_state = rows_with(analysis.states, condition="b", level="NA").set_index("measure")["median"]
    row = second_condition("Shares and bouts", f"Where {re.escape(LABEL)} is NA$")
    assert (row[1], row[4]) == pytest.approx((of_state["share"], of_state["duration"] / 60))
    speeds = rows_with(analysis.associations, condition="b", level="", quantity="frame_speed")
    speeds = speeds.set_index("scope")["median"]
    row = second_condition("Measurements and motion", "Frame speed: the ratio for one .* more 1e5")
    assert (row[1], row[5]) == pytest.approx((speeds["within"], speeds["between"]))
