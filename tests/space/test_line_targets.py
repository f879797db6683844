"""These tests follow a target that is a line from a file to the estimates that use it."""

from dataclasses import replace

import numpy as np
import pytest
from support import as_table, read_quietly

import langevidence as le
from langevidence.comparison.preparation import origin_of
from langevidence.population.cohort import digest_of
from langevidence.population.designs.targets import require_usable_targets
from langevidence.population.flow.approach import Target, aimed_at, approaches_of
from langevidence.population.flow.errors import Scatter
from langevidence.population.flow.velocity import velocity_toward
from langevidence.population.joint.cells import placed_tracks_of
from langevidence.population.movie.drift import drift_of
from langevidence.studies.simulation.together import Walkers, paths_from
from langevidence.studies.simulation.wounds import closing
from langevidence.tracks.points import Points


def few_tracks(axes=2, **target):
    walkers, rng = Walkers(cells=6, frames=12, axes=axes), np.random.default_rng(0)
    return [replace(t, **target) for t in walkers.filmed(closing(walkers, lambda _: 0, rng), rng)]


def targets_of(tracks):
    return {(track.target, track.target_angle) for track in tracks}


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"target_x": 40}, ((20, 0), 90)),
        ({"target_y": 60}, ((0, 30), 0)),
        ({"target_x": 40, "target_angle": -90}, ((20, 0), 90)),
        ({"target_x": 40, "target_y": 60, "target_angle": 30}, ((20, 30), 30)),
    ],
)
def test_a_line_is_read_from_options_columns_and_sheets(tmp_path, given, expected):
    table, path, sheet = as_table(few_tracks()), tmp_path / "a.csv", tmp_path / "sheet.csv"
    table.to_csv(path, index=False)
    sheet.write_text(f"file,{','.join(given)}\na.csv,{','.join(map(str, given.values()))}\n")
    assert targets_of(read_quietly(path, 60, 0.5, **given)) == {expected}
    assert targets_of(read_quietly(table.assign(**given), 60, 0.5)) == {expected}
    assert targets_of(read_quietly(None, 60, 0.5, samples=sheet)) == {expected}


def test_a_target_that_states_a_length_is_not_scaled_as_pixels_are():
    table = as_table(few_tracks())
    assert targets_of(read_quietly(table, 60, 0.5, target_x="40 µm")) == {((40, 0), 90)}
    named = table.assign(**{"target_y (mm)": 0.25})
    assert targets_of(read_quietly(named, 60, 0.5)) == {((0, 250), 0)}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"target_angle": 30}, "needs a point on the line"),
        ({"target_y": 4, "target_angle": 90}, "needs a point on the line"),
        ({"target_x": 4, "target_y": 4, "target_angle": "1 rad"}, "Give it in degrees"),
        ({"target_x": 4, "target_z": 4}, "only a point can have"),
    ],
)
def test_half_a_target_is_refused(given, message):
    table = as_table(few_tracks())
    with pytest.raises(le.InputError, match=message):
        read_quietly(table.assign(z=np.arange(len(table))), 60, 1, z_step=1, **given)


def test_a_coordinate_that_changes_along_a_track_leaves_no_line_behind():
    table = as_table(few_tracks())
    with pytest.warns(le.TrackWarning, match="target_y changes along a track"):
        tracks = le.read_tracks(table.assign(target_x=4, target_y=table["frame"]), 60, 1)
    assert targets_of(tracks) == {(None, None)}


def test_the_unit_of_a_line_is_judged_by_its_distance_and_not_by_its_point():
    require_usable_targets(few_tracks(target=(250, 1e7), target_angle=90))
    with pytest.raises(le.InputError, match=r"the line x = 250000 µm.*other units"):
        require_usable_targets(few_tracks(target=(2.5e5, 0), target_angle=90))


def test_in_space_a_line_is_an_upright_plane():
    points = Points.of(few_tracks(axes=3, target=(100, 100, 7), target_angle=45))
    middles = (points.positions[points.steps.row] + points.positions[points.steps.row + 1]) / 2
    beyond, found = (middles[:, 0] - middles[:, 1]) / np.sqrt(2), approaches_of(points)
    assert found.distances == pytest.approx(abs(beyond))
    assert found.bearings == pytest.approx(np.outer(np.sign(beyond), [-1, 1, 0]) / np.sqrt(2))


def test_the_angle_of_a_line_changes_the_name_of_a_fit():
    angles = None, 0, 90
    assert len({digest_of(few_tracks(target=(1, 2), target_angle=each)) for each in angles}) == 3


def test_an_equations_positions_count_from_the_lines_point_nearest_to_the_cells():
    assert origin_of((0, 0), 45, np.array([4.0, 0, 9])) == pytest.approx([2, 2, 9])
    tracks = few_tracks(target=(250, 0), target_angle=90)
    (placed,) = placed_tracks_of(tracks, "test", "xy", screen=False).values()
    positions = np.vstack([track.positions for track in tracks])
    expected = positions - [250, positions[:, 1].mean()]
    assert np.vstack([track.positions for track in placed.tracks]) == pytest.approx(expected)


SMALL = Walkers(cells=300, width=100, error=0.4)
SPEED = 0.6


def running_on(rng):
    """Simulate cells that keep the direction in which the line lay at the start."""
    starts = SMALL.places(SMALL.cells, rng)
    return paths_from(starts, SMALL.steps(SMALL.cells, rng) + SPEED * np.sign(50 - starts) * [1, 0])


@pytest.mark.parametrize(
    "simulate",
    [
        running_on,
        lambda rng: closing(SMALL, lambda _: SPEED, rng, gap=0),
        lambda rng: closing(SMALL, lambda distances: SPEED * (distances > 5), rng, gap=10),
    ],
    ids=["run on", "mill about", "stop"],
)
def test_cells_that_reach_the_line_bias_neither_the_closing_nor_the_motility(simulate):
    """Most cells arrive within the movie. Each tolerance is about four standard errors."""
    rng = np.random.default_rng(0)
    points = Points.of(SMALL.filmed(simulate(rng), rng))
    points = aimed_at(points, [Target((50, 0), 90)] * len(points))
    velocity, error = 60 * velocity_toward(points, scatter := Scatter.of(points))
    assert velocity == pytest.approx(SPEED, rel=0.15)
    assert 0.012 < error < 0.03
    assert drift_of(points).toward.drift.fitted.mean() == pytest.approx(SPEED, rel=0.15)
    across = scatter.steps.moves[:, 0].reshape(SMALL.cells, -1)
    covariances = [np.mean(across[:, lag:] * across[:, : 59 - lag]) for lag in range(16)]
    assert sum(covariances) - covariances[0] / 2 == pytest.approx(2, rel=0.25)
