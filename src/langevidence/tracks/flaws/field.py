"""Flaws that strike all cells of a movie at once: pauses, and jumps of the whole field.

A cell's response to a stimulus lasts, so only a frame that stands out from both its neighbours is
taken for a flaw.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.tracks.flaws.steps import Flaw, Kind, Steps, lengths_of
from langevidence.tracks.track import Track

_FEWEST_CELLS = 3  # at once; with fewer, a jump is found as a hop of each
_CHANCE_GAPS, _RARE = 0.001, 0.1  # gaps that all cells share by chance; and as a share of frames
_ERRORS, _LEAST_JUMP = 6.0, 0.5  # standard errors, and usual steps
_ISOLATED = {1: 0.6, 2: 0.8}  # by frames in a row: the part of a jump that its neighbours lack
_LEAST_SLIDE = 3.0  # usual steps in each frame, of a jump that takes two
_LONGER, _CELLS_FOR_LONGER = 2.5, 8  # times the steps before and after


def with_shared_gaps_as_breaks(tracks: Sequence[Track]) -> list[Track]:
    """Frames in which no cell was seen, though several were before and after, are a pause."""
    steps = Steps.of(tracks)
    seen = np.unique(np.concatenate([track.frames for track in tracks]))
    gaps = seen[:-1][np.diff(seen) > 1]
    if not len(gaps) or len(gaps) > max(1, _RARE * len(seen)) or not len(steps.cell):
        return list(tracks)
    spanning = np.searchsorted(np.sort(steps.start), gaps, "right")
    spanning -= np.searchsorted(np.sort(steps.end), gaps, "right")
    elsewhere = np.searchsorted(gaps, steps.start) == np.searchsorted(gaps, steps.end)
    missing = (1 + np.sum((steps.end - steps.start > 1) & elsewhere)) / (2 + elsewhere.sum())
    shared = (spanning >= _FEWEST_CELLS) & (len(seen) * missing**spanning < _CHANCE_GAPS)
    breaks = dict.fromkeys(gaps[shared].tolist(), 0.0)
    return [replace(t, breaks=breaks | dict(t.breaks)) for t in tracks] if breaks else list(tracks)


def pauses_of(tracks: Sequence[Track]) -> Iterator[Flaw]:
    """Their breaks. Those that overlap are one pause, as long as the shortest of them."""
    spans = []
    for cell, track in enumerate(tracks):
        for start, more in track.breaks.items():
            end = int(track.frames[np.searchsorted(track.frames, start) + 1])
            spans.append((end, start, cell, (end - start) * track.frame_interval + more))
    pauses: list[list[tuple[int, int, int, float]]] = []
    for span in sorted(spans):
        if not pauses or span[1] >= pauses[-1][0][0]:
            pauses.append([])
        pauses[-1].append(span)
    for pause in pauses:
        _, starts, cells, lapses = zip(*pause, strict=True)
        yield from (Flaw(cell, Kind.PAUSE, max(starts) + 1, min(lapses)) for cell in cells)


def field_flaws(steps: Steps) -> list[Flaw]:
    """Frames in which all cells shift alike, or all take far longer steps than before and after,
    as they do over a pause that no time stamp shows."""
    single = steps.where(steps.end - steps.start == 1)
    _, frame_of, cells = np.unique(single.end, return_inverse=True, return_counts=True)
    single = single.where(cells[frame_of] >= _FEWEST_CELLS)
    frames, frame_of, cells = np.unique(single.end, return_inverse=True, return_counts=True)
    if len(frames) < 3:
        return []

    def medians(values: Array) -> Array:
        return pd.DataFrame(values).groupby(frame_of).median().to_numpy()

    velocities = single.velocities
    shifts = medians(velocities)
    own = lengths_of(velocities - shifts[frame_of])
    usual = float(np.median(usual_of_track := single.usual_sizes(own)))
    is_jump = _are_jumps(shifts, cells, usual, medians(own)[:, 0])
    paces = medians(np.where(single.is_stuck, np.nan, own / usual_of_track))[:, 0]
    beside = np.fmax(np.append(paces[1:], np.nan), np.append(np.nan, paces[:-1]))
    is_longer = (paces > _LONGER * np.maximum(beside, np.median(np.nan_to_num(paces)))) & (
        paces > 1
    )
    is_longer &= np.bincount(frame_of, ~single.is_stuck) >= _CELLS_FOR_LONGER

    moves = medians(single.moves)
    sizes = lengths_of(moves - np.median(moves, axis=0))
    flaws = []
    for at in np.flatnonzero(is_jump | is_longer):
        kind, size = (Kind.STAGE_JUMP, sizes[at]) if is_jump[at] else (Kind.PAUSE, np.nan)
        struck = steps.cell[(steps.start < frames[at]) & (steps.end >= frames[at])]
        flaws += [Flaw(cell, kind, int(frames[at]), float(size)) for cell in struck.tolist()]
    return flaws


def _are_jumps(shifts: Array, cells: Array, usual: float, scatters: Array) -> Array:
    """From each frame's median step, its number of cells, and their scatter about it."""
    changes = lengths_of(np.diff(shifts, axis=0))
    by_shaking = np.median(changes) / np.sqrt(2)  # a stage that always shakes makes no one jump
    errors = np.maximum(np.maximum(usual, scatters) / np.sqrt(cells), by_shaking)
    # A few fast cells can agree by chance.
    least = np.maximum(_ERRORS * errors * (1 + 1 / cells), _LEAST_JUMP * usual)
    sizes = lengths_of(shifts - np.median(shifts, axis=0))
    padded = np.pad(shifts, ((2, 2), (0, 0)), constant_values=np.nan)

    def stands_out(before: int, after: int) -> Array:
        """From the frames so far before and after."""
        others = (padded[2 + lag : len(padded) - 2 + lag] for lag in (-before, after))
        apart = np.fmin(*(lengths_of(shifts - other) for other in others))
        return (apart > least) & (apart > _ISOLATED[before + after - 1] * sizes)

    is_large = sizes > _LEAST_SLIDE * usual
    slides = (stands_out(1, 2) & is_large)[:-1] & (stands_out(2, 1) & is_large)[1:]
    return (
        (stands_out(1, 1) & (sizes > least)) | np.append(slides, False) | np.append(False, slides)
    )
