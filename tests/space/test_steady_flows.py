"""These tests check that a slight change in the tracks does not make a fitted flow jump."""

import numpy as np
import pytest
from support import read_quietly, shared

import langevidence as le
from langevidence.population.flow.finding import flows_in
from langevidence.population.flow.profile import mean_flow
from langevidence.studies.reanalysis import with_added_error
from langevidence.tracks.points import Points

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def walkers(flow, **labels):
    """Make 200 random walkers of 40 steps, which each frame also move by `flow` at their place."""
    rng = np.random.default_rng(0)
    paths = rng.uniform(100, 600, (1, 200, 2)).repeat(41, axis=0)
    for frame in range(40):
        paths[frame + 1] = paths[frame] + rng.normal(size=(200, 2)) + flow(paths[frame])
    return Points.of(
        [le.Track(str(n), np.arange(41), paths[:, n], 60, **labels) for n in range(200)]
    )


def test_a_speed_that_varies_with_the_distance_sets_in_gradually():
    def fitted_variation(slope):
        line = {"target": (0, 0), "target_angle": 90}
        points = walkers(lambda at: [-1, 0] * (0.3 + slope * (at - 350) / 145), **line)
        return mean_flow(points, points.movie_of_track)[:, 0].std()

    found = np.array([fitted_variation(slope) for slope in np.linspace(0, 0.2, 101)])
    assert found[-1] == pytest.approx(0.2, rel=0.2)
    # The test is passed near a variation of 0.05, which would otherwise appear all at once.
    assert np.diff(found).max() < 0.02


def test_a_point_outside_a_drifting_field_gives_way_to_a_line():
    def flow(places):
        outward = places - [350, 50]
        return [0.6, 0] + 0.4 * outward / np.linalg.norm(outward, axis=1, keepdims=True)

    (found,) = flows_in(walkers(flow)).values()
    assert found.found["0"].angle is not None


def test_added_error_hardly_moves_the_persistence_of_a_real_scratch():
    def persistences(tracks):
        table = le.analyse(tracks, horizon=18000, law_tracks=0, cores=1).conditions
        return table.query("quantity == 'effective_persistence'")["median"].to_numpy()

    file = shared("data/cells/breast_cancer.csv")
    points = Points.of(read_quietly(file, frame_interval=600, pixel_size=1))
    blurred = with_added_error(points, points, np.random.default_rng(0))
    assert persistences(blurred) == pytest.approx(persistences(points.tracks), rel=0.1)
