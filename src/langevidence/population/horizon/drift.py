"""This module takes the drift out of the steps, so that their covariances show only the spreading.

The drift is the mean velocity of a set of tracks, which is called a group. A steady drift is one
velocity for the whole movie. A changing drift follows a cue that is switched on or reversed, and is
taken frame by frame. Steps are always those from one frame to the very next.
"""

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums, numbered
from langevidence.tracks.columns import Steps
from langevidence.tracks.points import Points

# A movie has a drift of its own if its tracks last this many horizons together. Taking out its mean
# velocity then removes at most a tenth of the motility, and that loss is made up for.
_HORIZONS_FOR_A_DRIFT = 20
# A changing drift is taken frame by frame wherever this many cells make a step. With fewer, their
# mean would add more noise than it takes away.
_CELLS_FOR_A_FRAME = 5
# A changing drift is strong if its variance over time is this share of that of the cells' own
# steps along it. If their responses differ by a fifth, that alone then adds a fiftieth of a step's
# variance to every covariance, which over ten frames is some tenths of the motility.
_STRONG = 0.5
# Cells are free to move across a drift if their squared net displacement along an axis across it is
# at least this share of that along it. Less than that suggests walls or fibres.
_LEAST_FREEDOM = 0.25


def drift_groups(points: Points, horizon: float) -> Array:
    """Number the sets of tracks that share a drift, and return each track's number.

    Such a set is a movie. The movies of a condition that are too small to show a drift of their own
    form one set together.
    """
    movies, intervals = points.movie_of_track, points.labels.frame_interval
    times = np.bincount(points.adjacent_steps.track, minlength=len(points)) * intervals
    is_large = np.bincount(movies, times)[movies] >= _HORIZONS_FOR_A_DRIFT * horizon
    return numbered(points.labels.condition, intervals, np.where(is_large, movies, -1))


def less_steady_drift(steps: Steps, groups: Array) -> Steps:
    """Subtract from each step the mean step of its group. `groups` holds each track's number."""
    return steps._replace(moves=_about_their_means(steps.moves, groups[steps.track])[0])


def less_changing_drift(steps: Steps, groups: Array, axes: int) -> tuple[Array, int]:
    """Subtract from one condition's steps the mean step of their group in the same frame.

    The steps have lost their steady drift, and their cells are free to move along this many `axes`.
    Return the (steps, axes) moves, and the number of axes that those still span.

    The mean of n cells takes 1 / n of their own variance with it, which is given back. But cells
    follow a cue more or less keenly, and no mean takes that out. Along a strong drift, two steps
    then agree within one phase of the cue and oppose each other across a reversal. Their covariance
    depends on when they were made, and not only on their lag, so that axis is left out.
    """
    _, frames = np.unique(steps.start, return_inverse=True)
    _, sets = np.unique(groups[steps.track] * len(frames) + frames, return_inverse=True)
    in_frames, cells = _about_their_means(steps.moves, sets)
    restored = in_frames * np.sqrt(cells / (cells - 1).clip(1))
    moves = np.where(cells >= _CELLS_FOR_A_FRAME, restored, steps.moves)
    if axes == 1:
        return moves, axes

    # What the steps' covariance matrix has lost is that of the drift over time. Its last
    # eigenvector is the direction in which the drift changes most.
    squares, directions = np.linalg.eigh(steps.moves.T @ steps.moves - moves.T @ moves)
    along = np.outer(moves @ directions[:, -1], directions[:, -1])
    across = moves - along
    net_along, net_across = (
        np.square(group_sums(steps.track, part, len(groups))).sum() for part in (along, across)
    )
    is_strong = squares[-1] > _STRONG * np.square(along).sum()
    is_free = net_across / (axes - 1) > _LEAST_FREEDOM * net_along
    return (across, axes - 1) if is_strong and is_free else (moves, axes)


def _about_their_means(moves: Array, sets: Array) -> tuple[Array, Array]:
    """Return each of the (steps, axes) moves less the mean of its set, and that set's size as
    (steps, 1). `sets` holds the number of each step's set."""
    sizes = np.bincount(sets)[:, None]
    return moves - (group_sums(sets, moves, len(sizes)) / sizes.clip(1))[sets], sizes[sets]
