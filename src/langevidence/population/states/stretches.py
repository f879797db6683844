"""This module cuts tracks into the stretches to which running and resting are fitted.

A stretch is a part of a track without a break, and of limited length. A batch is a set of
stretches that share their parameters: a large movie, or the small movies of a condition that have
about the same frame interval. Only x and y are used, since z has another position error.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_quantiles, group_sums, numbered, offsets_of
from langevidence.core.seeds import stream
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.measuring import movies_with_still_tracks
from langevidence.tracks.columns import Steps
from langevidence.tracks.grid import dithered, find_grids
from langevidence.tracks.statistics import dot_products

# A stretch has at most about this many frames. A cut costs about one step's worth of knowledge of
# the state, and lets the cell's running pace differ on its two sides.
_LONGEST_STRETCH = 200
# A movie with this many steps is a batch of its own. Those hold some 60 rests, if a run and a rest
# together last 30 frames.
_STEPS_OF_A_BATCH = 2000
# A larger experiment is thinned to about this many steps, which give durations to about 5%.
_MOST_STEPS = 16_000
# Thinning leaves a condition at least this many steps, so that the wells of a plate still compare.
_LEAST_STEPS = 2500
# It also leaves a movie at least this many stretches, whose scatter gives the errors.
_LEAST_STRETCHES = 8
# Movies can share a batch if the logarithms of their frame intervals round to the same multiple of
# this. Intervals that were read from time stamps differ by less.
_INTERVAL_STEP = 0.05
# In the rough paces, steps count as no longer than this quantile of their stretch. Otherwise a few
# tracking errors would offer the fit a pace at which they are the runs, and true runs are rests.
_UNCAPPED = 0.95


class RestStretches(NamedTuple):
    """These are the stretches that are fitted. Lengths are in units of their batch's usual pace."""

    # (stretches, frames, 3): each frame's step along two axes, and whether the frame was seen. For
    # a cell on a line, the first axis is that line.
    steps: Array
    frames: Array  # (stretches,): how many frames each has
    is_on_line: Array  # (stretches,)
    track: Array  # (stretches,): the number of each one's track
    batch: Array  # (stretches,): the number of each one's batch
    log_paces: Array  # (batches, 2): ln of a slow and of a fast cell's running pace, roughly
    errors: Array  # (batches,): a first guess at the position error

    def shortened(self, frames: int) -> "RestStretches":
        """Keep only so many frames of each stretch."""
        return self._replace(steps=self.steps[:, :frames], frames=self.frames.clip(max=frames))

    def pooled(self, is_offered: Array, steps: int) -> "RestStretches":
        """Make one batch of about this many steps, by an even choice among the stretches that a
        mask marks."""
        some = np.flatnonzero(is_offered)[:: max(int(self.frames @ is_offered) // steps, 1)]
        return RestStretches(
            self.steps[some],
            self.frames[some],
            self.is_on_line[some],
            self.track[some],
            batch=np.zeros(len(some), int),
            log_paces=np.median(self.log_paces, axis=0, keepdims=True),
            errors=np.median(self.errors, keepdims=True),
        )


def stretches_of(data: FittedCohort) -> RestStretches:
    """Cut up the tracks of all movies in which any cell moves, and thin them if they are many.
    Still tracks are among them, since a short track may lie wholly within a rest."""
    cohort, (design, movie_of_track) = data.cohort, data.shared(movies_with_still_tracks)
    points = dithered(data.points, find_grids(cohort.kept), cohort.settings.seed)
    is_moving = ~points.labels.are_among(cohort.still)
    has_motion = np.bincount(movie_of_track, is_moving)[movie_of_track] > 0
    steps = points.steps.where(has_motion[points.steps.track])
    stretch = _stretch_of_step(steps)
    movie = movie_of_track[steps.track[np.diff(stretch, prepend=-1) > 0]]
    is_kept = _thinned(movie, np.bincount(stretch), design.condition_of_movie, cohort.settings.seed)
    steps = steps.where(is_kept[stretch])
    stretch, movie = (is_kept.cumsum() - 1)[stretch[is_kept[stretch]]], movie[is_kept]

    offsets = offsets_of(counts := np.bincount(stretch))
    track, first_frames = steps.track[offsets[:-1]], steps.start[offsets[:-1]]
    is_large = np.bincount(movie, counts)[movie] >= _STEPS_OF_A_BATCH
    kind_of_interval = np.round(np.log(design.interval_of_movie[movie]) / _INTERVAL_STEP)
    condition = design.condition_of_movie[movie]
    batch = numbered(condition, kind_of_interval, np.where(is_large, movie, -1))

    is_on_line = np.isin(design.conditions, cohort.line_conditions)[condition]
    moves = steps.moves[:, :2].copy()
    if len(rows := np.flatnonzero(is_on_line[stretch])):
        lines = cohort.prepared["lines"].set_index("track")["angle"]
        angles = lines.reindex(points.labels.id).fillna(0).to_numpy(float)[steps.track[rows]]
        moves[rows, 0] = dot_products(moves[rows], np.c_[np.cos(angles), np.sin(angles)])
        moves[rows, 1] = 0
    squares = dot_products(moves, moves) / (steps.end - steps.start) ** 2
    usual, log_paces, errors = _rough_sizes(squares, stretch, batch, is_on_line, is_moving[track])

    frames = steps.end[offsets[1:] - 1] - first_frames
    table = np.zeros((len(frames), frames.max(), 3))
    seen = np.c_[moves / usual[batch[stretch], None], np.ones(len(moves))]
    table[stretch, steps.end - 1 - first_frames[stretch]] = seen
    return RestStretches(table, frames, is_on_line, track, batch, log_paces, errors)


def _stretch_of_step(steps: Steps) -> Array:
    """Number each step's stretch. A long piece of a track is cut into equal parts."""
    piece = np.append(0, np.cumsum(~steps.joins_next))
    offsets = offsets_of(np.bincount(piece))
    first = steps.start[offsets[:-1]]
    frames = steps.end[offsets[1:] - 1] - first
    parts = np.ceil(frames / _LONGEST_STRETCH)
    part = (steps.start - first[piece]) * parts[piece] // frames[piece]
    return np.append(0, np.cumsum((np.diff(piece) != 0) | (np.diff(part) != 0)))


def _thinned(movie: Array, steps: Array, condition_of_movie: Array, seed: int) -> Array:
    """Choose at random the stretches to keep, given each one's movie and its number of steps. All
    conditions keep about equally many steps, and so do the movies of one condition."""
    condition = condition_of_movie[movie]
    of_condition = max(_MOST_STEPS / len(np.unique(condition)), _LEAST_STEPS)
    shares = of_condition / np.bincount(condition_of_movie)[condition]
    shares = shares / np.bincount(movie, steps)[movie]
    counts = np.bincount(movie)
    order = np.lexsort((stream(seed, "stretches").random(len(movie)), movie))
    ranks = np.argsort(order) - offsets_of(counts)[movie]
    return ranks < np.maximum(shares * counts[movie], _LEAST_STRETCHES)


def _rough_sizes(
    squares: Array, stretch: Array, batch: Array, is_on_line: Array, is_moving: Array
) -> tuple[Array, Array, Array]:
    """Give each batch's usual running pace in µm a frame, and in that unit the fields `log_paces`
    and `errors` of RestStretches.

    `squares` holds each step's squared length, and `stretch` its stretch. The other arrays have an
    entry for each stretch. For normal steps s with the variance σ² along each of d axes,
    Σ s⁴ / Σ s² is (d + 2) σ². Rests add next to nothing to either sum, so that gives a running
    pace before the rests are known.
    """
    count = batch.max() + 1
    capped = np.minimum(squares, group_quantiles(stretch, squares, len(batch), _UNCAPPED)[stretch])
    second, fourth = group_sums(stretch, np.c_[capped, capped**2], len(batch)).T
    axes = np.where(is_on_line, 1, 2)
    is_told = (second > 0) & is_moving
    logs = np.log(fourth[is_told] / second[is_told] / (axes[is_told] + 2)) / 2
    slow, usual, fast = (
        np.nan_to_num(group_quantiles(batch[is_told], logs, count, share))
        for share in (0.05, 0.5, 0.98)
    )
    # A step at rest has twice the error's variance along each axis, and is among the shortest.
    shortest = group_quantiles(batch[stretch], squares / (2 * axes[stretch]), count, 0.2)
    paces = np.exp(usual)
    return paces, np.c_[slow, fast] - usual[:, None], np.sqrt(shortest) / paces
