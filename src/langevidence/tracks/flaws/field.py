"""This module finds flaws that strike all cells of a movie at once: pauses in filming, and jumps
of the whole field of view.

Cells can also change together, in response to a stimulus. But a response lasts, so only a frame
that stands out from the frames before and after it is taken for a flaw.

A break is a step that is marked as no measure of a cell's motion. A frame's shift is the median of
the steps that end in it, and a usual step is a length that is typical of a track's steps.
"""

from collections.abc import Iterator

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_quantiles
from langevidence.tracks.columns import Steps
from langevidence.tracks.flaws.steps import Flaw, Kind, usual_lengths, velocities_of
from langevidence.tracks.points import Points
from langevidence.tracks.statistics import lengths_of

# A flaw of the field must strike this many cells, the fewest whose median one cell cannot set.
# With fewer, a jump is found as a flaw of each track.
_FEWEST_CELLS = 3
# A gap that all cells share is a pause if a movie would have one by chance less often than this.
# The value is low because every movie is tested.
_CHANCE_OF_GAP = 0.001
# If more than this share of a movie's frames are followed by a gap, the gaps belong to the way in
# which it was filmed or numbered, and are no pauses.
_MOST_GAPS = 0.1
# A jump must be this many standard errors of a frame's shift. The bar is high because every frame
# of every movie is tested, and steps have heavy tails.
_JUMP_ERRORS = 6.0
# A jump must also be this many usual steps. Many cells would show smaller ones, which do no harm.
_LEAST_JUMP = 0.5
# A jump in one frame must differ from the shifts beside it by this share of its size. A lower share
# would take the start of a lasting response for a jump.
_ISOLATION = 0.6
# This is the same share for a slide, which is a jump that takes two frames. It is higher, since a
# slide looks more like a response.
_SLIDE_ISOLATION = 0.8
# For the same reason, each frame of a slide must shift by this many usual steps.
_LEAST_SLIDE = 3.0
# A frame hides a pause if its steps are this many times as long as those before and after. A lower
# factor would find shorter pauses, but also brief bursts of true motion.
_LONGER_IN_PAUSE = 2.5
# Such a frame needs this many cells, since the median step of fewer scatters by as much.
_FEWEST_CELLS_IN_PAUSE = 8
# A pause lengthens every cell's step, so at most this share of them may be shorter than the movie's
# ordinary one. A few leaps that coincide by chance can raise the median, but leave the others.
_SHORT_IN_PAUSE = 0.25


def steps_over_shared_gaps(movie: Points) -> Array:
    """Find the rows at which steps start that span a pause which only the frame numbers show.

    Such a pause is a run of frames in which no cell was seen, although too many were seen before
    and after for all of them to have been missed by chance.
    """
    seen = np.unique(movie.frames)
    gaps = seen[:-1][np.diff(seen) > 1]
    if not len(gaps) or len(gaps) > max(1, _MOST_GAPS * len(seen)):
        return np.empty(0, np.int64)
    steps = movie.steps
    spanning = np.searchsorted(np.sort(steps.start), gaps, "right")
    spanning -= np.searchsorted(np.sort(steps.end), gaps, "right")
    is_elsewhere = gaps.searchsorted(steps.start) == gaps.searchsorted(steps.end)
    # This is the chance that one cell is missed, from the other steps by Laplace's rule.
    missing = (1 + np.sum((steps.end - steps.start > 1) & is_elsewhere)) / (2 + is_elsewhere.sum())
    pauses = gaps[(spanning >= _FEWEST_CELLS) & (len(seen) * missing**spanning < _CHANCE_OF_GAP)]
    return steps.row[pauses.searchsorted(steps.start) != pauses.searchsorted(steps.end)]


def pauses_of(movie: Points) -> Iterator[Flaw]:
    """Yield a flaw for each break of a movie's tracks.

    Breaks that overlap in time are one pause. They all get the frame after the latest of their
    starts, and the shortest of their durations in s.
    """
    rows, seconds = movie.breaks
    starts, ends, tracks = movie.frames[rows], movie.frames[rows + 1], movie.track_of_row[rows]
    durations = (ends - starts) * movie.labels.frame_interval[tracks] + seconds
    pauses: list[list[int]] = []
    for number in np.lexsort((starts, ends)):
        if not pauses or starts[number] >= ends[pauses[-1][0]]:
            pauses.append([])
        pauses[-1].append(number)
    for pause in pauses:
        frame, duration = int(starts[pause].max()) + 1, float(durations[pause].min())
        yield from (Flaw(track, Kind.PAUSE, frame, duration) for track in tracks[pause].tolist())


def field_flaws(steps: Steps, is_repeat: Array) -> list[Flaw]:
    """Find the frames of a movie in which the field jumps, or which hide a pause.

    In a jump all cells shift alike. Over a pause that no time stamp shows, all take far longer
    steps than before and after. Each track with a step over such a frame gets a flaw. `is_repeat`
    marks the steps that were recorded as exactly zero.
    """
    is_used = steps.end - steps.start == 1
    frames, cells = np.unique(steps.end[is_used], return_counts=True)
    frames, cells = frames[cells >= _FEWEST_CELLS], cells[cells >= _FEWEST_CELLS]
    if len(frames) < 3:
        return []
    places = frames.searchsorted(steps.end)
    is_used &= frames.take(places, mode="clip") == steps.end
    used, frame_of_step, is_repeat = steps.where(is_used), places[is_used], is_repeat[is_used]

    def medians(values: Array) -> Array:
        """Give each frame's median of (steps,) or (steps, axes) values."""
        if values.ndim > 1:
            return np.column_stack([medians(column) for column in values.T])
        return group_quantiles(frame_of_step, values, len(frames), 0.5)

    velocities = velocities_of(used)
    shifts = medians(velocities)
    residuals = lengths_of(velocities - shifts.take(frame_of_step, axis=0))
    usual = usual_lengths(used, residuals, is_repeat)
    is_jump = _are_jumps(shifts, cells, float(np.median(usual)), medians(residuals))
    paces = medians(np.where(is_repeat, np.nan, residuals / usual))
    lengths = np.where(is_repeat, 0.0, residuals / usual)
    shortest = group_quantiles(frame_of_step, lengths, len(frames), _SHORT_IN_PAUSE)
    is_pause = _hide_pauses(paces, shortest, np.bincount(frame_of_step, ~is_repeat))
    if not (is_jump | is_pause).any():
        return []

    moves = medians(used.moves)
    sizes = lengths_of(moves - np.median(moves, axis=0))
    flaws = []
    for at in np.flatnonzero(is_jump | is_pause):
        kind, size = (Kind.STAGE_JUMP, sizes[at]) if is_jump[at] else (Kind.PAUSE, np.nan)
        struck = steps.track[(steps.start < frames[at]) & (steps.end >= frames[at])]
        flaws += [Flaw(track, kind, int(frames[at]), float(size)) for track in struck.tolist()]
    return flaws


def _hide_pauses(paces: Array, shortest: Array, cells: Array) -> Array:
    """Say for each frame whether its steps are far longer than those beside it, and than most.

    `paces` holds each frame's median step in usual steps, without the repeats, and `cells` the
    number behind it. `shortest` holds each frame's lower quartile, with the repeats.
    """
    beside = np.fmax(np.append(paces[1:], np.nan), np.append(np.nan, paces[:-1]))
    ordinary = np.median(np.nan_to_num(paces))
    are_longer = (paces > _LONGER_IN_PAUSE * np.maximum(beside, ordinary)) & (shortest > ordinary)
    return are_longer & (paces > 1) & (cells >= _FEWEST_CELLS_IN_PAUSE)


def _are_jumps(shifts: Array, cells: Array, usual: float, scatters: Array) -> Array:
    """Say for each frame whether the field jumps in it, alone or as one half of a slide.

    `shifts` has the shape (frames, axes). `cells` counts each frame's steps, and `scatters` holds
    their median distance from its shift. `usual` is the movie's usual step. Lengths are in µm.
    """
    # If the stage always shakes, no single frame is a jump.
    by_shaking = np.median(lengths_of(np.diff(shifts, axis=0))) / np.sqrt(2)
    errors = np.maximum(np.maximum(usual, scatters) / np.sqrt(cells), by_shaking)
    # The factor 1 + 1/cells is there because a few fast cells can agree by chance.
    least = np.maximum(_JUMP_ERRORS * errors * (1 + 1 / cells), _LEAST_JUMP * usual)
    sizes = lengths_of(shifts - np.median(shifts, axis=0))
    padded = np.pad(shifts, ((2, 2), (0, 0)), constant_values=np.nan)

    def stands_out(before: int, after: int, isolation: float) -> Array:
        """Say whether each shift differs clearly from those so many frames before and after."""
        others = (padded[2 + lag : len(padded) - 2 + lag] for lag in (-before, after))
        apart = np.fmin(*(lengths_of(shifts - other) for other in others))
        return (apart > least) & (apart > isolation * sizes)

    is_single = stands_out(1, 1, _ISOLATION) & (sizes > least)
    is_large = sizes > _LEAST_SLIDE * usual
    is_first_half = stands_out(1, 2, _SLIDE_ISOLATION) & is_large
    is_second_half = stands_out(2, 1, _SLIDE_ISOLATION) & is_large
    slides = is_first_half[:-1] & is_second_half[1:]
    return is_single | np.append(slides, False) | np.append(False, slides)
