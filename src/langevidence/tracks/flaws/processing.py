"""This module checks whether tracks were interpolated or smoothed before they were exported.

Both show in the changes of step, which are the differences between one step and the next.
Interpolation makes those zero. Position error makes neighbouring changes oppose each other, so
changes that agree are a sign of smoothing. A moving average also makes changes oppose each other
that lie one window apart. Only x and y are used.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.notices import FIGURE, Notice
from langevidence.tracks.columns import Steps
from langevidence.tracks.grid import Grid, on_the_grid
from langevidence.tracks.statistics import lengths_of

# Two steps count as equal if they differ by less than this share of their length. That allows for
# the rounding of interpolated positions in a file.
_SAME_STEP = 0.005
# By chance, smooth motion repeats the last step up to this many times as often as the one before.
_BY_CHANCE = 3.0
# Interpolation is reported if more than this share of the steps are repeats beyond chance. Fewer
# would hardly move an estimate.
_LEAST_INTERPOLATED = 0.01
# Smoothing is reported beyond this correlation between changes, which no built-in law reaches.
_LEAST_SMOOTHED = 0.25
# The correlation must also be this many standard errors, since the largest of many lags is taken.
_SMOOTHED_ERRORS = 4.0
# Moving averages are looked for up to this width in frames. Each further lag costs time, and is one
# more chance of a false alarm.
_WIDEST_WINDOW = 15
# A correlation from fewer pairs than this is shrunk toward 0, as if the missing pairs were 0.
_FEWEST_PAIRS = 50


def check_processing(movie: str, steps: Steps, grids: Sequence[Grid]) -> Iterator[Notice]:
    """Yield the checks `interpolated` and `smoothed`, from a movie's name, its steps between
    adjacent frames, and the grids to which its x and y were rounded, if any."""
    steps = steps.where(np.bincount(steps.track)[steps.track] > 2)
    firsts = np.flatnonzero(steps.joins_next)
    later = steps.moves[:, :2].take(firsts + 1, axis=0)
    changes = later - steps.moves[:, :2].take(firsts, axis=0)

    share = _excess_repeats(later, changes, np.diff(firsts) == 1, grids) / max(len(changes), 1)
    if share > _LEAST_INTERPOLATED:
        template = (
            f"{FIGURE} of steps repeat the one before: missed frames were probably interpolated. "
            "Export the tracks with their gaps, which are handled exactly."
        )
        yield Notice.from_template("interpolated", movie, share, template, f"{share:.1%}")
    else:
        yield Notice("interpolated", movie, share)

    at_one_frame, *further = _autocorrelation(steps.track[firsts], steps.start[firsts], changes)
    value = max(at_one_frame, -min(further))
    warning = (
        "Changes of step are related as after smoothing, unless the cells oscillate. Smoothing "
        "imitates persistence and hides position error; use the raw positions."
    )
    is_smoothed = value > max(_LEAST_SMOOTHED, _SMOOTHED_ERRORS / np.sqrt(len(changes) + 1))
    yield Notice("smoothed", movie, value, warning if is_smoothed else "")


def _excess_repeats(moves: Array, changes: Array, in_a_row: Array, grids: Sequence[Grid]) -> float:
    """Count the steps that repeat the one before, less those that chance explains.

    `moves` and `changes` are (steps, 2): each step, and its difference from the one before.
    `in_a_row` says for each but the last whether the next follows it directly. Coarse positions
    repeat steps by chance. But such steps lie on the grid, or else as often repeat the step before
    the last, which interpolation does not do.
    """
    tolerances = _SAME_STEP * lengths_of(moves)
    repeats_last = lengths_of(changes) < tolerances
    repeats_earlier = in_a_row & (lengths_of(changes[1:] + changes[:-1]) < tolerances[1:])
    repeats = np.sum(~on_the_grid(moves[repeats_last], grids))
    by_chance = np.sum(~on_the_grid(moves[1:][repeats_earlier & ~repeats_last[1:]], grids))
    return float(max(repeats - _BY_CHANCE * by_chance, 0))


def _autocorrelation(tracks: Array, frames: Array, vectors: Array) -> list[float]:
    """Give the mean cosine between a track's (rows, 2) vectors at each lag from 1 frame to the
    widest window. Only directions count, so that no single jump decides."""
    # The directions are laid out by frame, with zeros between. A distance beyond the widest window
    # is shortened to just beyond it, which also keeps the tracks apart.
    beyond = _WIDEST_WINDOW + 1
    distances = np.minimum(np.diff(frames, prepend=0), beyond)
    distances[np.diff(tracks, prepend=-1) != 0] = beyond
    lengths = np.hypot(*vectors.T)
    rows = np.flatnonzero((lengths > 0) & np.isfinite(lengths))
    places, size = distances.cumsum()[rows], distances.sum() + beyond
    directions, is_known = np.zeros((2, size)), np.zeros(size, bool)
    is_known[places] = True
    for laid_out, axis in zip(directions, vectors.T, strict=True):
        laid_out[places] = axis[rows] / lengths[rows]
    correlations = []
    for lag in range(1, beyond):
        cosines = float(np.einsum("ar,ar->", directions[:, :-lag], directions[:, lag:]))
        pairs = int(np.count_nonzero(is_known[:-lag] & is_known[lag:]))
        correlations.append(cosines / max(pairs, _FEWEST_PAIRS))
    return correlations
