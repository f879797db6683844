"""Fixed beads show the path of the stage, which is taken out of the cells."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import invoke, snakemake

import langevidence as le
from langevidence.population.preparation import prepare
from langevidence.population.settings import AnalysisOptions, AnalysisSettings
from langevidence.report.summary import other_checks
from langevidence.report.topics import orientation
from langevidence.studies.simulation.oriented import on_fibres, with_beads
from langevidence.studies.simulation.together import Walkers
from langevidence.tracks.grid import find_grids
from langevidence.tracks.points import Points
from langevidence.tracks.reference.stage_path import stage_path

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.TrackWarning")

WALKERS = Walkers(cells=20, frames=60, error=0.2)
FRAMES = np.arange(WALKERS.frames)


def wandering(rng, axes=2):
    """Draw a stage's path that drifts, wanders slowly and shakes, each as much as cells move."""
    slow = 2 * WALKERS._replace(axes=axes, persistence=15).steps(1, rng)[:, 0] + 0.5
    return np.vstack([np.zeros(axes), slow.cumsum(axis=0)]) + rng.normal(0, 0.7, (60, axes))


def movie(seed, beads=5, walkers=WALKERS, stage=wandering):
    """Give the cells, the beads and the stage's path of one movie."""
    rng = np.random.default_rng(seed)
    path = stage(rng, walkers.axes)
    tracks = with_beads(walkers, on_fibres(walkers, 0, 0, rng), path, beads, rng)
    return tracks[: walkers.cells], tracks[walkers.cells :], path


def prepared(tracks, reference="bead"):
    return prepare(tracks, AnalysisSettings(analysis=AnalysisOptions(reference=reference)))


def path_error(cells, beads, path):
    """Give the path that the beads show, and its root-mean-square error along an axis."""
    found = stage_path(Points.of(beads), Points.of(cells), 0.0)
    return found, np.sqrt(np.var(found.at(FRAMES) - path, axis=0).mean())


def loosened(bead, rng, start=0):
    walk = rng.normal(0, 0.5, (len(bead), 2)) * (bead.frames >= start)[:, None]
    return replace(bead, positions=bead.positions + walk.cumsum(axis=0))


def table_of(tracks, **columns):
    """Write tracks as the rows of a file, with their numbers as ids."""
    parts = (
        pd.DataFrame({"track": track.id.split(":")[1], "frame": track.frames}).assign(
            x=track.positions[:, 0], y=track.positions[:, 1], **columns
        )
        for track in tracks
    )
    return pd.concat(parts)


def left_of_the_stage(kept, cells, path):
    """Give how far the kept tracks are, in root mean square, from these cells on a steady stage."""
    misses = [own.points() - cell.points() + path for own, cell in zip(kept, cells, strict=True)]
    return np.sqrt(np.var(misses, axis=1).mean())


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("beads", [1, 2, 8])
def test_the_path_is_as_exact_as_the_mean_of_the_beads(beads, axes):
    found, error = path_error(*movie(beads, beads, WALKERS._replace(axes=axes)))
    assert error < 1.3 * WALKERS.error / np.sqrt(beads)
    assert not found.is_loose.any() and not found.drift_apart
    if beads > 1:
        assert found.error == pytest.approx(WALKERS.error, rel=0.3)


@pytest.mark.parametrize("beads", [1, 3])
def test_the_beads_noise_does_not_shake_a_stage_that_drifts_smoothly(beads):
    def smooth(*_):
        return np.column_stack([0.3 * FRAMES, 5 * np.sin(FRAMES / 20)])

    cells, own, path = movie(0, beads, stage=smooth)
    shake = np.diff(path_error(cells, own, path)[0].shifts - path, axis=0).std()
    assert shake < 0.5 * WALKERS.error * np.sqrt(2 / beads)


@pytest.mark.parametrize(("beads", "start"), [(2, 0), (3, 0), (3, 30), (8, 0)])
def test_a_loose_bead_is_left_out(beads, start):
    cells, (first, *others), path = movie(1, beads)
    loose = loosened(first, np.random.default_rng(1), start)
    found, error = path_error(cells, [loose, *others], path)
    assert error < 1.5 * WALKERS.error / np.sqrt(beads - 1)
    assert not found.is_loose[1:].any() and (found.is_loose[0] or start)
    assert found.drift_apart == (beads == 2)


def test_beads_may_come_and_go_miss_frames_and_be_misplaced():
    cells, beads, path = movie(2, 16)
    rng, brief = np.random.default_rng(2), []
    for bead, start in zip(beads, range(-20, 60, 5), strict=True):
        is_seen = (start <= FRAMES) & (start + 25 > FRAMES) & (rng.random(60) > 0.1)
        wrong = 8.0 * (start + 10 == FRAMES)[:, None]
        brief.append(replace(bead, positions=bead.positions + wrong).part(is_seen))
    assert path_error(cells, brief, path)[1] < WALKERS.error


def test_beads_that_are_never_seen_together_are_joined_at_the_stages_pace():
    exact = WALKERS._replace(error=0.0)
    cells, beads, path = movie(3, 2, exact, stage=lambda *_: np.outer(FRAMES, [1.0, -2.0]))
    halves = [beads[0].part(FRAMES < 25), beads[1].part(FRAMES > 30)]
    assert path_error(cells, halves, path)[1] < 1e-6


@pytest.mark.parametrize("label", ["bead", "condition=bead", "2?", "20, 21,22,23,24", "movie:2?"])
def test_a_label_names_a_condition_or_ids(label):
    cells, beads, path = movie(4)
    if "bead" not in label:
        beads = [replace(bead, condition="") for bead in beads]
    kept, tables = prepared([*cells, *beads], label)
    assert left_of_the_stage(kept, cells, path) < 0.12
    assert tables["movies"][["condition", "read"]].to_numpy().tolist() == [["all", 20]]


@pytest.mark.parametrize(
    ("values", "label"), [(("cell", "dust"), "dust"), (("a", "b"), "kind=b"), ((0, 1), "kind=1")]
)
def test_a_label_names_a_level_of_a_measurement(values, label):
    cells, beads, path = movie(4)
    tracks = [
        replace(track, condition="", measurements={"kind": value})
        for own, value in zip((cells, beads), values, strict=True)
        for track in own
    ]
    kept, _ = prepared(tracks, label)
    assert left_of_the_stage(kept, cells, path) < 0.12
    assert not kept.measurements


def test_a_label_that_names_no_track_or_all_is_refused():
    cells, beads, _ = movie(4)
    with pytest.raises(le.InputError, match=r"'baed' names no track\. Did you mean 'bead'\?"):
        prepared([*cells, *beads], "baed")
    with pytest.raises(le.InputError, match="leaves no cells"):
        prepared(beads)


@pytest.mark.parametrize("factors", [(), ("kind", "drug")])
def test_beads_go_with_the_cells_of_their_own_file_and_replicate(tmp_path, factors):
    movies, tables = [movie(seed) for seed in range(4)], []
    for number, (cells, beads, _) in enumerate(movies):
        replicate, drug = f"r{number % 2}", "ab"[number // 2]
        for own, kind in ((cells, "cell"), (beads * (number < 3), "bead")):
            labels = {"kind": kind, "drug": drug} if factors else {"condition": kind}
            tables += [table_of(own, replicate=replicate, **labels, drawn=drug)] if own else []
    table, files = pd.concat(tables), []
    for name, rows in [("both", table)] if factors else table.groupby("drawn"):
        files.append(tmp_path / f"{name}.csv")
        rows.drop(columns="drawn").to_csv(files[-1], index=False)
    kept, found = prepared(le.read_tracks(files, frame_interval=60, pixel_size=1, factors=factors))
    for number, (cells, _, path) in enumerate(movies):
        labels = {f"r{number % 2}", "ab"[number // 2]}
        own = [track for track in kept if labels <= set(track.movie.split("/"))]
        error = left_of_the_stage(own, cells, path)
        assert error < 0.12 if number < 3 else error > 1
    assert set(kept.labels.condition) == ({"a", "b"} if factors else {"cell"})
    (warning,) = found["limits"]["warning"]
    assert warning.startswith(f"No reference track belongs to {kept[-1].movie},")


def test_beads_in_a_file_of_their_own_go_with_the_only_movie():
    cells, beads, path = movie(5)
    beads = [replace(bead, movie="beads", replicate="", condition="") for bead in beads]
    assert left_of_the_stage(prepared([*cells, *beads], "beads")[0], cells, path) < 0.12


def test_pixels_and_placeholders_are_still_recognised():
    cells, beads, _ = movie(6)
    tracks = [replace(each, positions=np.round(each.positions * 2) / 2) for each in cells + beads]
    for track in (*tracks[:5], tracks[-1]):
        track.positions[[10, 40]] = 0
    kept, tables = prepared(tracks)
    assert [grid.spacing for grid in find_grids(kept)["movie"]] == [0.5, 0.5, 0]
    assert tables["flaws"].set_index("kind")["count"].to_dict() == {"placeholder": 10}


@pytest.mark.claim
def test_a_wandering_stage_gives_the_results_of_a_steady_one(sample_size, record_property):
    names = ["drift_x", "drift_y", "drift_z", "effective_persistence", "effective_motility"]
    shifts, shaking = [], 0
    for seed in range(100, 100 + sample_size(1, 20)):
        cells, beads, path = movie(seed, walkers=WALKERS._replace(cells=40, axes=3))
        steady = [
            replace(cell, positions=cell.positions - path[:, :2], z=cell.z - path[:, 2])
            for cell in cells
        ]
        truth = le.analyse(steady, law_tracks=0).conditions.set_index("quantity").loc[names]
        analysis = le.analyse([*cells, *beads], law_tracks=0, reference="bead")
        found = analysis.conditions.set_index("quantity").loc[names]
        shifts.append((found["median"] - truth["median"]) / (truth["high"] - truth["low"]))
        shaking += analysis.tables["checks"].query("check == 'stage_shake'")["warning"].any()
    record_property("beads: largest shift, in widths of an interval", np.abs(shifts).max())
    assert np.abs(shifts).max() < 0.15
    assert not shaking
    assert "do not include the 5 reference tracks" in " ".join(other_checks(analysis))
    assert "fixed objects" in " ".join(orientation.methods(analysis))


@pytest.mark.claim
def test_the_command_and_the_workflow_subtract_the_stage_once(
    tmp_path, monkeypatch, undrawn, sample_size
):
    """The workflow takes several seconds, and so is run only under --thorough."""
    monkeypatch.chdir(tmp_path)
    cells, beads, path = movie(8, 4, WALKERS._replace(cells=8))
    rows = table_of(cells, condition="wt"), table_of(beads, condition="bead")
    pd.concat(rows).to_csv("spots.csv", index=False)
    options = "--frame-interval 60 --pixel-size 1 --law-tracks 0 --reference bead --out command"
    assert invoke("analyse", "spots.csv", *options.split(), "--stage-correction").exit_code == 0
    folders = sample_size(["command"], ["command", "command/results/analysis"])
    if folders[1:]:
        snakemake(tmp_path / "command", "results/analysis/analysis.h5")
    for folder in folders:
        stored = le.load(folder)
        assert left_of_the_stage(stored.tracks, cells, path) < 0.15
        assert stored.tables["reference"][["fixed", "loose"]].to_numpy().tolist() == [[4, 0]]
