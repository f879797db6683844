"""The screen spares cells that move in fits and starts, and still finds true flaws among them."""

from dataclasses import replace

import numpy as np
import pytest

import langevidence as le
from langevidence.tracks.flaws.screen import find_flaws
from langevidence.tracks.points import Points

# The person who tracks by hand clicks anew in this share of the frames.
CLICKED = 0.45


def by_hand(seed, cells):
    """Simulate one movie that was tracked by hand. Between clicks the position repeats, and the
    cells' steps have a heavy tail that goes on smoothly, with no flaw in it."""
    rng, tracks = np.random.default_rng(seed), []
    for number in range(cells):
        steps = rng.standard_normal((97, 2)) * rng.lognormal(0, 0.7, (97, 1))
        frames = np.arange(97)
        last_click = np.maximum.accumulate(frames * (rng.random(97) < CLICKED))
        tracks.append(le.Track(str(number), frames, steps.cumsum(axis=0)[last_click], 900.0, "a"))
    return tracks


def kinds_in(tracks):
    return find_flaws(Points.of(tracks))["kind"].value_counts()


def test_long_steps_that_belong_to_one_heavy_tail_are_no_hops():
    with_hops = [kinds_in(by_hand(seed, 9)).get("hop", 0) > 10 for seed in range(40)]
    assert sum(with_hops) <= 2


def test_a_few_leaps_in_one_frame_are_no_pause():
    tracks = by_hand(0, 21)
    for number, track in enumerate(tracks):
        steps = np.diff(track.positions, axis=0, prepend=0)
        steps[50] = 12 * np.array([np.cos(number), np.sin(number)]) * (number % 5 < 2)
        tracks[number] = replace(track, positions=steps.cumsum(axis=0))
    assert "pause" not in kinds_in(tracks)


@pytest.mark.parametrize("seed", range(3))
def test_a_pause_that_no_time_stamp_shows_is_found_among_them(seed):
    filmed = np.r_[:30, 80:97]
    tracks = [
        replace(track, frames=np.arange(len(filmed)), positions=track.positions[filmed])
        for track in by_hand(seed, 21)
    ]
    assert kinds_in(tracks)["pause"] == 21
