"""These tests check that cells without a mean flow are not given one."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from flow_scenes import CELLS, FEW, MIDDLE, filmed, flow_of, free

from langevidence.population.flow.errors import Scatter, errors_of_sums
from langevidence.studies.simulation.together import in_a_flow, in_clusters, paths_from
from langevidence.studies.simulation.wounds import around_a_point
from langevidence.tracks.points import Points

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.TrackWarning")


def crowded(radius):
    return partial(around_a_point, pull=lambda _: 0, radius=radius)


def in_a_well(walkers, rng):
    return abs((free(walkers, rng) + walkers.width) % (2 * walkers.width) - walkers.width)


def in_wells_of_their_own(walkers, rng):
    moved = paths_from(rng.uniform(0, 15, (walkers.cells, 2)), walkers.steps(walkers.cells, rng))
    return walkers.places(walkers.cells, rng) + abs((moved + 15) % 30 - 15)


def of_unequal_pace(walkers, rng):
    steps = walkers.steps(walkers.cells, rng) * rng.lognormal(0, 0.6, (walkers.cells, 1))
    return paths_from(walkers.places(walkers.cells, rng), steps)


def in_four_movies(rng):
    return [track for movie in "abcd" for track in FEW.filmed(free(FEW, rng), rng, movie)]


def drifting(walkers, rng):
    return free(walkers, rng) + np.arange(walkers.frames)[:, None, None] * [0.3, 0.1]


def broken_in_a_crowd(rng):
    """Simulate a crowd whose tracks break every ten frames, so that each piece starts with a
    velocity that has brought it outward."""
    tracks = filmed(FEW._replace(persistence=10), crowded(10), rng)
    starts = range(0, FEW.frames, 10)
    return [replace(t.part(slice(i, i + 10)), id=f"{t.id}.{i}") for t in tracks for i in starts]


def in_a_small_field(rng):
    """Simulate cells that are tracked only while they are in view."""
    tracks = []
    for track in filmed(CELLS._replace(cells=400, width=200), free, rng):
        rows = np.flatnonzero((abs(track.positions - 100) < 50).all(axis=1))
        visits = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
        tracks += [replace(track.part(v), id=f"{track.id}.{v[0]}") for v in visits if len(v) > 4]
    return tracks


def clustered(walkers, groups):
    return partial(filmed, walkers, partial(in_clusters, share=0.7, groups=groups, radius=15))


WITHOUT_A_FLOW = {
    "free": partial(filmed, CELLS, free),
    "few, in 3-D": partial(filmed, FEW._replace(axes=3), free),
    "of unequal pace": partial(filmed, CELLS, of_unequal_pace),
    "in four movies": in_four_movies,
    "crowded": partial(filmed, CELLS, crowded(10)),
    "from one origin": partial(filmed, CELLS._replace(persistence=30), crowded(0)),
    "crowded, with broken tracks": broken_in_a_crowd,
    "in a well": partial(filmed, CELLS._replace(width=40), in_a_well),
    "in wells of their own": partial(filmed, CELLS, in_wells_of_their_own),
    "leaving the field": in_a_small_field,
    "drifting": partial(filmed, CELLS, drifting),
    "in a random flow": partial(filmed, CELLS, partial(in_a_flow, share=0.5, length=100)),
    "in 4 clusters": clustered(FEW, 4),
    "in 10 clusters": clustered(CELLS, 10),
    "in 20 clusters": clustered(CELLS, 20),
    "in 10 clusters for 20 frames": clustered(CELLS._replace(frames=20), 10),
    "in 10 clusters for 11 frames": clustered(CELLS._replace(frames=11), 10),
    "in 10 clusters for 6 frames": clustered(CELLS._replace(frames=6), 10),
}


@pytest.mark.claim
@pytest.mark.parametrize("case", WITHOUT_A_FLOW)
def test_cells_without_a_mean_flow_are_seldom_given_one(case, sample_size, record_property):
    """At most 7% of the movies may be given a flow, or one of a quick run's four."""
    movies, rng = sample_size(4, 200), np.random.default_rng([2027, 5])
    found = sum(bool(flow_of(WITHOUT_A_FLOW[case](rng))) for _ in range(movies))
    record_property(f"share of movies with a false flow: {case}", found / movies)
    assert found <= sample_size(1, 0.07 * movies)


@pytest.mark.parametrize(("frames", "low", "high"), [(6, 4, 14), (60, 14, 40)])
def test_clusters_in_a_short_movie_give_about_one_degree_of_freedom_each(frames, low, high):
    rng, found = np.random.default_rng(0), []
    for _ in range(3):
        points = Points.of(clustered(CELLS._replace(frames=frames, error=0.1), 10)(rng))
        moves = points.steps.moves
        along_x = np.broadcast_to([1.0, 0], (1, *moves.shape))
        residuals, weights = moves[:, :1] - moves[:, 0].mean(), np.ones(len(moves))
        errors = errors_of_sums(points, Scatter.of(points), along_x, residuals, weights)
        found.append(errors.freedom)
    assert low < np.median(found) < high


def test_fast_outgrowth_from_a_small_source_spreads_but_tracks_moved_to_one_origin_do_not():
    """Tracks that were moved to one origin all lead away from it, above all if they are straight.
    Not even true outgrowth can be told from that once it has been moved."""
    rng, walkers = np.random.default_rng(0), FEW._replace(frames=40)
    outgrowth = around_a_point(walkers, lambda _: -4, rng, radius=6)
    flow = flow_of(walkers.filmed(outgrowth, rng))
    (source,) = set(flow.found.values())
    assert flow.kind == "spread"
    assert source.point == pytest.approx((MIDDLE, MIDDLE), abs=5)
    for paths in outgrowth, free(walkers, rng), free(walkers._replace(persistence=300), rng):
        for origin in paths[0], paths.mean(axis=0):
            assert flow_of(walkers.filmed(paths - origin, rng)) is None
