"""This module names the kinds of flaw, and measures steps in the ways that their searches share.

A step leads from one point of a track to the next. A repeat is a step that was recorded as exactly
zero in x and y, as where a person who tracks by hand has not clicked anew.
"""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_quantiles
from langevidence.tracks.columns import Steps

# This quantile of a track's step lengths is its usual step. It lies above the median so that rests
# do not set it, and low enough that flaws hardly move it.
_USUAL_QUANTILE = 0.7
# The movie's usual step counts for this many steps beside a track's own. That steadies the value
# of a very short track, and leaves that of a long one alone.
_MOVIE_WEIGHT = 3


class Kind(StrEnum):
    """These are the kinds of flaw, by the names that they have in the result tables."""

    PAUSE = "pause"  # Filming stopped for a while.
    STAGE_JUMP = "stage_jump"  # The whole field of view shifted at once.
    SPIKE = "spike"  # One position lies far off its track, as from a wrong detection.
    HOP = "hop"  # A track leaps and stays there, as when it passes to another cell.
    STILL = "still"  # A track never moves beyond its position error.
    HELD = "held"  # The tracker missed a cell, and repeated its last position.
    PLACEHOLDER = "placeholder"  # The tracker missed a cell, and wrote a mark such as (0, 0).
    LINK_LIMIT = "link_limit"  # The tracker cut tracks at steps beyond some length.
    GROWING_ERROR = "growing_error"  # The position error grows during the movie.


class Flaw(NamedTuple):
    """This is a flaw as it affects one track. A flaw of the whole field has one for each track."""

    track: int  # the track's number in its movie
    kind: Kind
    frame: int  # the first frame that it affects
    size: float  # in µm, or in s for a pause


def velocities_of(steps: Steps) -> Array:
    """Give the steps' velocities in µm a frame, as (steps, axes).

    z is often measured coarsely. If its 90th percentile exceeds that of x and y, it is scaled down
    to match them.
    """
    velocities: Array = steps.moves / (steps.end - steps.start)[:, None]
    if velocities.shape[1] > 2 and len(velocities):
        in_plane, along_z = (np.quantile(np.abs(v), 0.9) for v in np.hsplit(velocities, [2]))
        velocities[:, 2] *= min(1.0, in_plane / along_z) if along_z else 0.0
    return velocities


def usual_lengths(steps: Steps, lengths: Array, is_repeat: Array) -> Array:
    """Give, for each step, the usual length of its track's steps. All arrays are (steps,).

    A track's own value u comes from its n steps that are no repeats. It is drawn toward the median
    m over the tracks, as √((n·u² + w·m²) / (n + w)), where w is the movie's weight.
    """
    tracks, count = steps.track[~is_repeat], steps.track[-1] + 1
    own = np.nan_to_num(group_quantiles(tracks, lengths[~is_repeat], count, _USUAL_QUANTILE))
    counts = np.bincount(tracks, minlength=count)
    of_movie = float(np.median(own[own > 0])) if own.any() else 1.0
    squares = (counts * own**2 + _MOVIE_WEIGHT * of_movie**2) / (counts + _MOVIE_WEIGHT)
    return np.sqrt(squares)[steps.track]
