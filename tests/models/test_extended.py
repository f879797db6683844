"""These tests check the protocol `extended`: its answers about a cell, its use of z, and pixel
grids."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import uniform_filter1d
from support import (
    ANY,
    as_table,
    evidence_table,
    read_quietly,
    shared,
    small_project,
    snakemake,
    tracks_of,
)
from test_activity import CELL, OU, SPACE
from test_goodness import rejected

import langevidence as le
from langevidence.comparison.answers import SURE, answer_questions, count_answers
from langevidence.comparison.protocols import EXTENDED
from langevidence.comparison.ranking import rank
from langevidence.estimators.priors import Scale, make_prior
from langevidence.report.findings import findings
from langevidence.tracks.checks import check_tracks
from langevidence.tracks.grid import dithered_track, find_grids
from langevidence.tracks.stage import correct_stage
from langevidence.tracks.statistics import typical_speed

pytestmark = pytest.mark.usefixtures("brief_shares")
# This loose target makes the tests quick. The larger models then have an error of 0.2.
ROUGH = {"target_error": 0.08, **ANY}


def extended(tracks, **options):
    return le.compare(
        tracks, "extended", intervals=[tracks[0].frame_interval], tables=True, **ROUGH | options
    )


def in_space(count, steps, values):
    """Simulate so many OU tracks with x, y and z."""
    paths = (le.simulate("OU", values, 1, steps, seed) for seed in range(count))
    return [
        le.Track(str(n), np.arange(steps + 1), p[:, :2], 1.0, z=p[:, 2])
        for n, p in enumerate(paths)
    ]


def test_answers_by_hand():
    ranked = rank(
        evidence_table(
            {
                "a": {"BM": 0, "OU": np.log(3), "Mine": np.log(4)},
                "b": dict.fromkeys(["BM", "OU", "Mine"], np.nan),
            }
        )
    )
    traits = pd.DataFrame(
        [
            ("a", 1.0, "BM", 0, 0, 0, 0),
            ("a", 1.0, "OU", 0.8, 1, 0, 0),
            ("a", 1.0, "Mine", np.nan, np.nan, 1, 0),
        ],
        columns=[
            "track",
            "interval",
            "model",
            "persistent",
            "changing_activity",
            "directed",
            "second_time_scale",
        ],
    )
    questions = answer_questions(ranked.assign(fit="good"), traits)
    assert questions.iloc[0].tolist() == pytest.approx(["a", 1, 0.6, 0.75, 0.5, 0, "Mine", "good"])
    assert questions.iloc[1, 2:6].isna().all()
    assert count_answers(questions)[["yes", "no", "open"]].to_numpy().tolist() == [
        [0, 0, 1]
    ] * 3 + [[0, 1, 0]]


@pytest.mark.claim
def test_ou_tracks_are_not_taken_for_more(sample_size, record_property):
    answers = extended(tracks_of("OU", OU, sample_size(10, 300), 1.0, 100))["questions"]
    for question in ("changing_activity", "directed"):
        record_property(
            f"OU tracks with a decisive yes: {question}", share := (answers[question] > SURE).mean()
        )
        assert share <= 0.02
    assert (answers["persistent"] > SURE).mean() > 0.8


@pytest.mark.claim
def test_changing_activity_is_found_and_its_intervals_hold(sample_size, record_property):
    tables = extended(tracks_of("Activity", CELL, sample_size(10, 100), 1.0, 200))
    record_property(
        "Activity tracks with a decisive yes",
        found := (tables["questions"]["changing_activity"] > SURE).mean(),
    )
    fits = tables["parameters"].query("model == 'Activity+noise'").dropna()
    truth = fits["parameter"].map(CELL)
    holds = (fits["low"] < truth) & (truth < fits["high"])
    for share in holds.groupby(fits["parameter"]).mean():
        record_property("Activity intervals that hold the truth, by parameter", share)
    assert found >= 0.9
    assert holds.mean() >= 0.9


def test_each_question_has_its_yes_and_its_no():
    cells = {
        "BM": {"D": 0.5, "sigma": 0.2},
        "OU": OU | {"drift_x": 1.5, "drift_y": 0},
        "MK": {"D": 0.6, "d1": 0.04, "u": 30, "s": 1, "sigma": 0.05},
        "Activity": CELL | {"gamma": 20, "D": 200},
    }
    tracks = [tracks_of(law, values, 1, 1.0, 400)[0] for law, values in cells.items()]
    answers = extended(tracks)["questions"].iloc[:, 2:6].to_numpy()
    assert (answers > 0.5).astype(int).tolist() == [
        [0, 0, 0, 0],
        [1, 0, 1, 0],
        [1, 0, 0, 1],
        [0, 1, 0, 0],
    ]


@pytest.mark.claim
@pytest.mark.parametrize("seen", [{}, {"sigma_z": 0.5}], ids=["plane", "space"])
def test_poor_fit_is_rare_on_true_activity_tracks(seen, sample_size, record_property):
    paths = (
        le.simulate("Activity", CELL | seen, 1, 100, seed) for seed in range(sample_size(45, 400))
    )
    tracks = [
        le.Track(str(n), np.arange(101), p[:, :2], 1.0, z=p[:, 2] if seen else None)
        for n, p in enumerate(paths)
    ]
    model = le.get_model("Activity+noise", seen)
    record_property(
        "poor_fit on true Activity tracks, in 2-D and 3-D",
        share := (rejected(model, tracks)["fit"] == "poor").mean(),
    )
    assert share <= 0.07


def smoothed(track):
    """Return the track after a moving average over seven frames, as some trackers apply."""
    return replace(track, positions=uniform_filter1d(track.positions, 7, axis=0)).part(slice(3, -3))


@pytest.mark.claim
def test_smoothed_real_tracks_still_fail(sample_size, record_property):
    cells = read_quietly(shared("data/cells/breast_cancer.csv"), 600, 1)
    tables = extended([smoothed(track) for track in cells[::7][: sample_size(4, 40)]])
    record_property(
        "Smoothed real tracks that the best model fits",
        share := (tables["questions"]["fit"] == "good").mean(),
    )
    assert share <= 0.25


def test_z_is_used_by_all_models_or_by_none():
    tracks = in_space(1, 60, OU | SPACE)
    with pytest.warns(le.TrackWarning, match="leaves out the Hat"):
        tables = extended(tracks, priors={"OU+noise": {"sigma_z": 0.5}})
    assert list(tables["evidence"]["model"]) == [m for m in EXTENDED.models if "Hat" not in m]
    assert tables["parameters"].query("parameter == 'sigma_z'")["model"].nunique() == 10
    flat = extended([replace(tracks[0], z=None)])["evidence"]
    assert list(flat["model"]) == EXTENDED.models
    pd.testing.assert_frame_equal(extended(tracks, use_z=False)["evidence"], flat)
    with pytest.warns(le.TrackWarning, match="Only some tracks have z"):
        extended([tracks[0].part(slice(5)), replace(tracks[0], id="flat", z=None).part(slice(5))])
    planar = [
        le.compare(each, "noise_aware", intervals=[1], **ANY)
        for each in (tracks, [replace(tracks[0], z=None)])
    ]
    pd.testing.assert_frame_equal(*planar)


def test_the_workflow_in_space_with_its_figures_and_summary(tmp_path):
    tracks = in_space(2, 20, OU | SPACE)
    as_table(tracks).assign(z=np.concatenate([t.z for t in tracks])).to_csv(
        tmp_path / "spots.csv", index=False
    )
    entry = {"files": ["spots.csv"], "frame_interval": 1, "pixel_size": 1, "intervals": [1]}
    datasets = [entry | {"name": "own"}, entry | {"name": "flat", "use_z": False}]
    settings = {
        "evidence": {"target_error": 0.08},
        "synthetic": {"telling_apart": {"tracks": 1, "points": [12]}},
    }
    small_project(
        tmp_path, datasets=datasets, protocols=["extended"], reexamine={"tracks": 0}, **settings
    )
    run = "results/datasets/own/extended"
    figures = [f"{run}/figures/{name}.png" for name in ("questions", "bayes_factors")]
    targets = f"{run}/questions.csv", f"{run}/reexamination.h5", "results/datasets/own/overview.h5"
    log = snakemake(tmp_path, *figures, *targets, "results/datasets/flat/extended/cleaned.h5")
    assert "Dataset own: extended uses z" in log
    assert "Dataset flat: extended uses z" not in log
    with warnings.catch_warnings(action="ignore"):
        expected = extended(read_quietly(tmp_path / "spots.csv", 1, 1))["questions"]
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / run / "questions.csv"), expected, check_dtype=False
    )
    assert "Is it directed?" in findings(tmp_path / "results", "own", ["extended"], False)


def on_grid(tracks, spacing):
    """Round the tracks' positions to a grid of this spacing, written with three decimals."""
    return [
        replace(t, positions=(spacing * np.round(t.positions / spacing + 50)).round(3))
        for t in tracks
    ]


@pytest.mark.parametrize("spacing", [0.1613, 0.65, 1.9866, 6.0])
def test_a_grid_is_found_for_each_movie_and_axis(spacing):
    free = tracks_of("OU", OU, 6, 1.0, 40)
    stepped = [replace(t, movie="grid") for t in on_grid(free, spacing)]
    planes = [replace(t, movie="planes", z=3 * np.round(t.positions[:, 0] / 3)) for t in free]
    grids = find_grids([*free, *stepped, *planes])
    found = {movie: [grid.spacing for grid in each] for movie, each in grids.items()}
    assert found == {
        "": [0, 0, 0],
        "grid": pytest.approx([spacing, spacing, 0], rel=0.01),
        "planes": [0, 0, 3],
    }
    moves = np.abs(dithered_track(stepped[0], grids, 0).positions - stepped[0].positions)
    assert 0.4 * spacing < moves.max() <= 0.505 * spacing
    assert dithered_track(free[0], grids, 0).positions.tolist() == free[0].positions.tolist()
    corrected = correct_stage(stepped)[0]
    assert find_grids(corrected)["grid"][0].spacing == found["grid"][0]


def test_only_the_points_on_a_real_partial_grid_move():
    tracks = read_quietly(next(shared("data/galvanotaxis").glob("20230928*0Vcm*")), 60)
    grids = find_grids(tracks)
    assert grids[tracks[0].movie][2].spacing == pytest.approx(3)
    before, after = (
        np.concatenate([t.z for t in each])
        for each in (tracks, [dithered_track(t, grids, 0) for t in tracks])
    )
    assert (before[before != after] % 3 == 0).all()
    assert 0.05 < np.mean(before != after) < 0.2


def log_speed_of(track, all, seed):
    model, positions = (
        le.get_model("Activity+noise"),
        dithered_track(track, find_grids(all), seed).filled(),
    )
    priors = make_prior(model, scale=Scale(900, typical_speed(all))).bounds()
    rows = le.evidence(model, positions, 900, seed, priors=priors, target_error=0.2).samples
    speeds = [model.derived(row)["speed"][0] for row in rows[::8]]
    return np.quantile(np.log(speeds), [0.025, 0.5, 0.975])


@pytest.mark.claim
def test_verdicts_and_speeds_hardly_depend_on_the_seed_of_the_shift(sample_size, record_property):
    cells = read_quietly(shared("data/cells/stem_cells.csv"), 900, 1)[::5][: sample_size(6, 60)]
    cells = [replace(track, movie="") for track in cells]  # All the movies have one grid.
    runs = [extended(cells, seed=seed) for seed in (0, 1)]
    first, second = (run["questions"].iloc[:, 2:6].to_numpy() for run in runs)
    speeds = np.array([[log_speed_of(cell, cells, seed) for cell in cells] for seed in (0, 1)])
    record_property(
        "Grid seeds: median change of an answer's probability",
        change := np.median(np.abs(first - second)),
    )
    record_property(
        "Grid seeds: answers on the same side of a half",
        same := np.mean((first > 0.5) == (second > 0.5)),
    )
    moves, widths = np.abs(speeds[0, :, 1] - speeds[1, :, 1]), speeds[0, :, 2] - speeds[0, :, 0]
    record_property("Grid seeds: median change of ln speed", np.median(moves))
    record_property(
        "Grid seeds: the same over its 95% interval", drift := np.median(moves / widths)
    )
    assert not ((np.maximum(first, second) > SURE) & (np.minimum(first, second) < 1 - SURE)).any()
    assert (change < 0.05, same > 0.85, drift < 0.15) == (True, True, True)


def test_interpolation_and_smoothing_are_noticed():
    def raised(tracks):
        return set(check_tracks(tracks).query("warning != ''")["check"]) & {
            "interpolated",
            "smoothed",
        }

    def bridged(track):
        positions = track.positions.copy()
        positions[10:-1:20] = (positions[9:-2:20] + positions[11::20]) / 2
        return replace(track, positions=positions)

    for law, values in (("OU", OU), ("OU", OU | {"sigma": 0, "gamma": 0.02}), ("BM", {"D": 1})):
        tracks = tracks_of(law, values, 10, 1.0, 100)
        assert raised(on_grid(tracks, 2)) == set()
        assert "smoothed" not in raised(tracks)
        assert "smoothed" in raised(list(map(smoothed, tracks)))
    assert (raised(tracks), raised(list(map(bridged, tracks)))) == (set(), {"interpolated"})
