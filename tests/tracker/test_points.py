"""These tests check that a table of points gives what its tracks give one by one."""

import pickle
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from faulty_movies import SETTINGS, movie

from langevidence import Track
from langevidence.core.errors import UnfitTrackError
from langevidence.core.groups import group_quantiles, reduce_groups
from langevidence.population.cohort import Cohort
from langevidence.population.preparation import prepare
from langevidence.tracks import grid
from langevidence.tracks.fittable import are_fittable, require_fittable
from langevidence.tracks.movies import batches_of, on_time, samples_of
from langevidence.tracks.points import Points


@pytest.fixture(name="tracks")
def ragged_tracks():
    """Make tracks of 0 to 11 points with gaps and breaks, in three movies that are interleaved.
    Those of one movie have z."""
    rng, tracks = np.random.default_rng(0), []
    for number in range(36):
        frames = np.sort(rng.choice(16, number % 12, replace=False))
        tracks.append(
            Track(
                str(number),
                frames,
                rng.normal(size=(len(frames), 2)),
                60.0,
                movie="abc"[number % 3],
                z=rng.normal(size=len(frames)) if number % 3 == 1 else None,
                breaks={int(frame): 30.0 * frame for frame in rng.choice(16, number % 4)},
                factors={"dose": str(number % 2)},
                target=(1.0, number),
            )
        )
    return tracks


def assert_same(found, expected):
    """Assert that two sequences of tracks agree in every field."""
    for one, other in zip(found, expected, strict=True):
        for each in fields(Track):
            np.testing.assert_equal(getattr(one, each.name), getattr(other, each.name))


def test_tracks_come_back_as_views(tracks):
    points = Points.of(tracks)
    assert_same(points, tracks)
    assert_same(pickle.loads(pickle.dumps(points)), tracks)
    assert_same(pickle.loads(pickle.dumps(points[:9])), tracks[:9])
    assert_same([replace(track) for track in points], tracks)
    assert np.shares_memory(points[5].positions, points.positions)
    assert Points.of(points) is points
    assert list(Points.of([]).movies()) == []


@pytest.mark.parametrize("numbers", [[4, 5, 6], [35, 2, 12, 7], [3], []])
def test_tracks_are_selected_with_their_breaks(tracks, numbers):
    selected = Points.of(tracks).select_tracks(np.array(numbers, int))
    assert_same(selected, [tracks[number] for number in numbers])


def test_rows_are_selected_as_from_each_track(tracks):
    tracks = [replace(track, measurements={"area": 2 * track.positions[:, 0]}) for track in tracks]
    points = Points.of(tracks)
    is_kept = np.random.default_rng(1).random(len(points.frames)) < 0.6
    selected, masks = points.select_rows(is_kept), np.split(is_kept, points.offsets[1:-1])
    assert_same(selected, map(Track.part, tracks, masks))
    assert (selected.measurements["area"] == 2 * selected.positions[:, 0]).all()


def test_steps_pieces_and_sums_are_those_of_each_track(tracks):
    points = Points.of(tracks)
    frames, moves = map(np.concatenate, zip(*(track.steps() for track in tracks), strict=True))
    np.testing.assert_equal(points.adjacent_steps.start, frames)
    np.testing.assert_equal(points.adjacent_steps.moves[:, :2], moves)
    assert_same(points.pieces(), [piece for track in tracks for piece in track.pieces()])
    assert_same(points.longest_pieces(), [track.longest_piece() for track in tracks])
    assert points.sum_by_track(points.frames).tolist() == [sum(track.frames) for track in tracks]


def test_a_break_is_added_after_the_last_point_at_or_before_a_frame(tracks):
    points = Points.of(tracks)
    rows = points.rows_at(np.arange(len(tracks)), np.full(len(tracks), 6))
    expected = [replace(track, breaks={6: 0.0} | dict(track.breaks)) for track in tracks]
    assert_same(points.with_breaks(rows[rows >= 0]), expected)


def test_movies_are_found(tracks):
    points = Points.of(tracks)
    for number, table in enumerate(points.movies()):
        assert_same(table, tracks[number::3])
        assert table.axes == (3 if number == 1 else 2)


def test_quantiles_and_maxima_by_group_are_those_of_pandas():
    rng = np.random.default_rng(2)
    groups, values = np.sort(rng.choice([0, 1, 3, 4], 50)), rng.normal(size=50)
    values[::7] = np.nan
    by_group = pd.Series(values).groupby(groups)
    for method in ("linear", "lower"):
        found = group_quantiles(groups, values, 6, 0.7, interpolate=method == "linear")
        np.testing.assert_allclose(found, by_group.quantile(0.7, method).reindex(range(6)))
    found = reduce_groups(np.fmax, values, groups.searchsorted(range(7)), np.nan)
    np.testing.assert_equal(found, by_group.max().reindex(range(6)).to_numpy())


def test_a_table_and_a_stream_give_the_same_batches_and_samples(tracks):
    points = Points.of(tracks)
    batches = list(batches_of(points, 30))
    assert_same([track for batch in batches for track in batch], tracks)
    assert list(map(len, batches)) == list(map(len, batches_of(iter(tracks), 30)))
    assert all(batch.offsets[-2] < 30 <= batch.offsets[-1] for batch in batches[:-1])
    samples, streamed = (samples_of(each, ["movie"], 20) for each in (points, iter(tracks)))
    assert list(samples) == list(streamed) == [("a",), ("b",), ("c",)]
    for key, sample in samples.items():
        assert sample.offsets[-2] < 20 <= sample.offsets[-1]
        assert_same(sample, streamed[key])


def test_a_pause_delays_the_later_frames_of_its_movie_alone():
    def track(frames, **labels):
        return Track("t", np.array(frames), np.zeros((len(frames), 2)), 10.0, **labels)

    tracks = [track([0, 1, 2, 3], breaks={1: 31.0}), track([2, 3]), track([2, 3], movie="other")]
    timed = on_time(tracks)
    assert [each.frames.tolist() for each in timed] == [[0, 1, 5, 6], [5, 6], [2, 3]]
    assert timed[0].breaks == {1: 0.0}


def test_a_table_is_dithered_as_its_tracks_are():
    rounded = [replace(track, movie="rounded") for track in movie(0, cells=5, pixel=0.5)]
    tracks = [each for pair in zip(rounded, movie(1, cells=5), strict=True) for each in pair]
    grids = grid.find_grids(tracks)
    found = grid.dithered(Points.of(tracks), grids, 3)
    assert_same(found, [grid.dithered_track(track, grids, 3) for track in tracks])
    assert 0.2 < np.abs(found[0].positions - tracks[0].positions).max() <= 0.25


def test_a_grid_is_sought_again_only_in_a_movie_that_has_lost_points(monkeypatch):
    searched, search = [], grid._grids_of

    def counted(sample):
        searched.append(sample.labels.movie[0])
        return search(sample)

    monkeypatch.setattr(grid, "_grids_of", counted)
    tracks = movie(2, replicates=2, pixel=0.2)
    tracks[-1] = tracks[-1].part(slice(2))
    Cohort(*prepare(tracks, SETTINGS), SETTINGS).movies_to_fit()
    assert searched == ["all_1", "all_2", "all_2"]


def test_a_table_and_a_single_track_agree_on_what_can_be_fitted():
    frames, walk = np.arange(8), np.random.default_rng(3).normal(size=(8, 2)).cumsum(axis=0)
    paths = {
        "walk": walk,
        "steady speed": np.column_stack([np.cos(frames), np.sin(frames)]),
        "one tiny step": np.vstack([walk[:-1], walk[-2] + 1e-9]),
        "short": walk[:2],
        "constant": np.ones((8, 2)),
        "straight": np.outer(frames, [0.1, 0.3]),
        "far": walk + 1e13,
        "jump": walk + 1e9 * (frames[:, None] > 3),
        "tiny": 1e-14 * walk,
    }
    tracks = [Track(id, frames[: len(path)], path, 1.0) for id, path in paths.items()]
    assert are_fittable(Points.of(tracks)).tolist() == [True] * 3 + [False] * 6
    for track in tracks[:3]:
        require_fittable(track.filled())
    for track in tracks[3:]:
        with pytest.raises(UnfitTrackError):
            require_fittable(track.filled())
