"""Tracks that never move beyond their position error, such as those of debris and dead cells.

Such positions scatter about one point, so they spread no more than their steps imply. A living cell
may also rest for as long as its track lasts. So tracks count as still only where they are far
commoner than equally quiet stretches are in the tracks that move.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.tracks.flaws.steps import Flaw, Kind
from langevidence.tracks.track import Track

# Of the correlation between a position and the next, which is 0 for position error alone.
_CLEAR, _CLEAR_AMONG_MANY = 3.7, 4.5  # standard errors
_SLIGHT, _NONE = 0.4, 0.1
_STRETCH, _LADDER = 0.75, 1.25  # a stretch's length over the track's; and of one tried to the next
_AS_QUIET = 2.0  # times the variance of the positions
_RESTING = 0.2  # of the still tracks, that may be resting cells


class _Spread(NamedTuple):
    """Of each track, in x and y."""

    variance: Array  # of its positions, on one axis
    correlation: Array
    information: Array  # 1 over the variance of that, without motion

    def pooled(self, tracks: Array) -> tuple[float, float]:
        """The correlation and its standard error."""
        weights = self.information[tracks]
        return float(self.correlation[tracks] @ weights / weights.sum()), weights.sum() ** -0.5


def still_tracks(tracks: Sequence[Track]) -> list[Flaw]:
    """Of one movie. The size is the position error."""
    pieces = [(cell, piece) for cell, track in enumerate(tracks) for piece in track.pieces()]
    lengths = np.array([len(piece) for _, piece in pieces])
    piece_of = np.repeat(np.arange(len(pieces)), lengths)
    cell_of = np.array([cell for cell, _ in pieces])[piece_of]
    points = np.vstack([piece.positions for _, piece in pieces])
    points -= (np.add.reduceat(points, lengths.cumsum() - lengths) / lengths[:, None])[piece_of]
    spread = _spread(points, piece_of, cell_of)
    scores = spread.correlation * np.sqrt(spread.information)
    is_more = spread.correlation > _SLIGHT

    still = np.arange(len(tracks))
    correlation, error = spread.pooled(still)
    is_shown = correlation < max(_NONE, 3 * error) and correlation + 3 * error < _SLIGHT
    if not is_shown or (is_more & (scores > _CLEAR_AMONG_MANY)).any():
        moves = is_more & (scores > _CLEAR)
        rows = moves[cell_of]
        still = _beyond_resting(spread, moves, np.bincount(cell_of), points[rows], piece_of[rows])
        if len(still) and sum(spread.pooled(still)) > _SLIGHT:
            return []
    errors = np.sqrt(spread.variance)
    return [Flaw(i, Kind.STILL, int(tracks[i].frames[0]), errors[i]) for i in still.tolist()]


def _spread(points: Array, piece_of: Array, cell_of: Array) -> _Spread:
    """By von Neumann's ratio. The points of each piece are about their mean."""
    axes = max(1, int((np.abs(points).max(axis=0) > 1e-9).sum()))
    joined = np.diff(piece_of) == 0
    steps = np.maximum(np.bincount(cell_of[1:], joined), 2)
    squares = np.bincount(cell_of, np.square(points).sum(axis=1))
    changes = np.bincount(cell_of[1:], joined * np.square(np.diff(points, axis=0)).sum(axis=1))
    correlation = 1 - (changes + 2e-300) / (2 * squares + 2e-300)
    return _Spread(squares / steps / axes, correlation, axes * steps * (steps + 2) / (steps - 1))


def _beyond_resting(
    spread: _Spread, moves: Array, lengths: Array, points: Array, piece_of: Array
) -> Array:
    """The numbers of the still tracks, by Benjamini and Hochberg's rule. `points` are those of the
    tracks that clearly move."""
    quiet = np.flatnonzero(~moves)
    if not len(quiet) or not moves.any():
        return quiet[:0]
    pieces = np.bincount(piece_of)
    wanted = _STRETCH * np.minimum(lengths[quiet], np.quantile(pieces[pieces > 0], 0.9))
    widths = np.maximum(_LADDER ** (np.log(wanted) // np.log(_LADDER)), 2).astype(int)
    sums = np.cumsum(
        np.pad(np.column_stack([points, np.square(points).sum(axis=1)]), ((1, 0), (0, 0))), axis=0
    )
    chances = np.empty(len(quiet))
    for width in np.unique(widths):
        within = (sums[width:] - sums[:-width])[piece_of[width - 1 :] == piece_of[: 1 - width]]
        variances = (within[:, 2] - np.square(within[:, :2]).sum(axis=1) / width) / (2 * width - 2)
        own = _AS_QUIET * spread.variance[quiet[widths == width]]
        chances[widths == width] = np.searchsorted(np.sort(variances), own) / len(variances)
    order = np.argsort(chances, kind="stable")
    passed = chances[order] <= _RESTING * np.arange(1, len(quiet) + 1) / len(moves)
    return np.sort(quiet[order[: 1 + np.flatnonzero(passed).max(initial=-1)]])
