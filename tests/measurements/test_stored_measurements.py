"""These tests follow measurements through result files, the workflow, and the functions that
rebuild tracks.

A measurement is a column of numbers or labels beside the positions. Here the measurement `when` is
each point's time in the original movie, so that any misalignment shows.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from support import VALUES, tracks_of

from langevidence.storage import store
from langevidence.tracks import stored
from langevidence.tracks.movies import batches_of
from langevidence.tracks.points import Points
from langevidence.tracks.stored import iter_tracks, write_tracks

# Each of these would be taken for something else by a spreadsheet, by pandas or by a browser.
AWKWARD = ["1", "NA", "1e5", "=1+1", "<b>µ</b>", "a/b, c"]


def measured_tracks(count=12, steps=30):
    """Simulate tracks with a number, and a label that changes every five frames."""
    tracks = []
    for number, track in enumerate(tracks_of("OU", VALUES["OU"], count, 1.0, steps)):
        labels = np.array(AWKWARD, object)[(track.frames // 5 + number) % len(AWKWARD)]
        tracks.append(replace(track, measurements={"when": track.frames, "=<i>/.": labels}))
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
    assert fifth.measurements["=<i>/."].tolist() == tracks[4].measurements["=<i>/."].tolist()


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
