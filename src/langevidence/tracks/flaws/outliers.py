"""This module finds flaws of single tracks. A spike is a position that lies far off its track, as
from a wrong detection. A hop is a leap after which the track stays away, as when it is linked to
another cell.

A step's surprise is its distance from the nearest of three things that a cell might do: rest, move
as in the step before, or move as in the step after. So no step of a fast run is surprising. Cells
differ in how heavy the tails of their steps are, so there is no fixed threshold. The most
surprising steps count as outliers only if they far outnumber what the tail of the others would
give, were it to go on as a power law. A usual step is a length that is typical of a track's steps.
"""

from collections.abc import Iterator

import numpy as np

from langevidence.core.arrays import Array
from langevidence.tracks.columns import Steps
from langevidence.tracks.flaws.steps import Flaw, Kind, usual_lengths, velocities_of
from langevidence.tracks.statistics import lengths_of

# A movie needs this many steps to be searched, since fewer have no tail to compare with.
_FEWEST_STEPS = 10
# This many steps on either side show a cell's present pace. Their median is not moved by the other
# step of a spike, and still follows a change of pace quickly.
_NEARBY = 3
# At most this share of a movie's steps can be outliers, so that most are left to define the tail.
_MOST_OUTLIERS = 0.2
# The power law is drawn through the two quantiles beyond which these shares of the other steps
# lie. Quantiles further out would describe the tail better, but rest on fewer steps.
_TAIL_SHARES = 0.15, 0.03
# The tail's slope, of ln surprise against −ln share, is drawn toward this value. A larger slope is
# a heavier tail, so this keeps a small movie from having a light tail by chance.
_PRIOR_SLOPE = 0.4
# That value counts for this many steps, so it matters only in a movie with few more.
_PRIOR_STEPS = 60
# The tail may explain at most this share of the outliers, which is their false discovery rate.
_FALSE_SHARE = 0.1
# This is taken off the number that the tail may explain. A lone outlier may then arise by chance
# in only 1 of 100 movies.
_CAUTION = 0.09
# Each equally long step within a run adds this many to the outliers that are expected by chance,
# since a cell that makes fast runs also makes some that last a single step.
_EXPECTED_PER_RUN_STEP = 0.2
# An outlier's surprise is more than this many usual steps, however light the tail is.
_LEAST_SURPRISE = 2.0
# The median outlier must be this many times as surprising as it would be on a tail that it shared
# with the other steps. Cells that move in fits and starts reach about 1.3 by chance, and spikes of
# three or more usual steps give over 1.7 unless they are very many.
_STANDING_APART = 1.4
# Masked outliers are accepted if they are fewer than this share of the plain ones. More than that
# are taken for true runs.
_MOST_MASKED = 0.25
# A masked outlier must be this share of the length of the plain ones, at their lower quartile.
_LEAST_MASKED_LENGTH = 0.5
# With more outliers than this in a movie, two in a row can point the same way by chance.
_MANY_OUTLIERS = 20
# Outliers in a row are a true run if their squared net length is more than this share of their
# squared path length. For two equal steps, that is a turn of under 53°.
_STRAIGHTNESS = 0.8
# A step undoes its neighbour if their sum is shorter than this share of the longer one. A larger
# share would take ordinary steps for the way back from a spike.
_UNDONE = 0.6


def outliers_of(steps: Steps, is_repeat: Array) -> list[Flaw]:
    """Find the spikes and hops among one movie's steps. `is_repeat` marks the steps that were
    recorded as exactly zero, which say nothing of the tail."""
    if len(steps.row) < _FEWEST_STEPS:
        return []
    velocities = velocities_of(steps)
    speeds = lengths_of(velocities)
    usual = usual_lengths(steps, speeds, is_repeat)
    changes = lengths_of(np.diff(velocities, axis=0))
    changes[np.diff(steps.track) != 0] = np.nan
    surprise = np.fmin(speeds, np.fmin(np.append(np.nan, changes), np.append(changes, np.nan)))
    scores = surprise / np.sqrt((usual**2 + _present_pace(steps.track, speeds) ** 2) / 2)
    threshold = _threshold(scores[~is_repeat], (speeds / usual)[surprise < speeds / 2])
    is_outlier = (scores >= threshold) & (surprise > speeds / 2)
    if not is_outlier.any():
        return []
    are_many = is_outlier.sum() > _MANY_OUTLIERS
    is_outlier |= _are_masked(is_outlier, speeds / usual, threshold)
    is_outlier = _with_ways_back(steps, is_outlier)
    return list(_spikes_and_hops(steps, is_outlier, threshold * usual, are_many))


def _present_pace(tracks: Array, speeds: Array) -> Array:
    """Give, for each step, the lower median speed of the nearby steps of its track, or 0 if it has
    none. `tracks` holds the number of each step's track."""
    nearby, counts = np.full((len(speeds), 2 * _NEARBY), np.inf), np.zeros(len(speeds), int)
    for lag in range(1, _NEARBY + 1):
        is_same_track = tracks[lag:] == tracks[:-lag]
        nearby[lag:, 2 * lag - 2] = np.where(is_same_track, speeds[:-lag], np.inf)
        nearby[:-lag, 2 * lag - 1] = np.where(is_same_track, speeds[lag:], np.inf)
        counts[lag:] += is_same_track
        counts[:-lag] += is_same_track
    nearby.sort(axis=1)
    return np.where(counts > 0, nearby[np.arange(len(speeds)), (counts - 1) // 2], 0.0)


def _threshold(scores: Array, run_lengths: Array) -> float:
    """Find the least score of an outlier, or infinity if there is no outlier.

    A score is a step's surprise in usual steps, and `run_lengths` are the lengths in usual steps of
    the steps within runs. Each number k of outliers is tried. The tail of the other steps then says
    how many would reach the k-th score by chance, and the largest k passes for which that is few.

    Setting many steps aside makes the tail of the rest seem light, even if all belong to one heavy
    tail. So the outliers must also stand apart from the power law through the same two quantiles,
    with those ranked among all steps.
    """
    ordered = np.sort(scores[scores > 0])[::-1]
    outliers = np.arange(1, int(_MOST_OUTLIERS * len(ordered)) + 1)
    others, thresholds = len(ordered) - outliers, ordered[outliers - 1]
    inner_rank, outer_rank = (outliers + share * others for share in _TAIL_SHARES)
    inner, outer = ordered[inner_rank.astype(int)], ordered[outer_rank.astype(int)]
    slopes = np.log(outer / inner) / np.log(_TAIL_SHARES[0] / _TAIL_SHARES[1])
    slopes = (others * slopes + _PRIOR_STEPS * _PRIOR_SLOPE) / (others + _PRIOR_STEPS)
    expected = (1 + _TAIL_SHARES[1] * others) * (outer / thresholds) ** (1 / slopes)
    as_long = len(run_lengths) - np.searchsorted(np.sort(run_lengths), thresholds)
    expected += _EXPECTED_PER_RUN_STEP * as_long
    passes = (expected < _FALSE_SHARE * outliers - _CAUTION) & (thresholds > _LEAST_SURPRISE)
    shared_slopes = np.log(outer / inner) / np.log(inner_rank / outer_rank)
    on_one_tail = outer * (outer_rank / (outliers / 2)) ** shared_slopes
    passes &= ordered[(outliers - 1) // 2] > _STANDING_APART * on_one_tail
    return float(thresholds[passes].min(initial=np.inf))


def _are_masked(is_outlier: Array, lengths: Array, threshold: float) -> Array:
    """Mark the further steps that are as long as the outliers, unless there are too many of them.

    Where outliers are many, some lie so close together that they pass for each other's pace. That
    is called masking. `lengths` and `threshold` are in usual steps.
    """
    least = max(threshold, _LEAST_MASKED_LENGTH * np.quantile(lengths[is_outlier], 0.25))
    is_masked = (lengths > least) & ~is_outlier
    return is_masked & (is_masked.sum() < _MOST_MASKED * is_outlier.sum())


def _with_ways_back(steps: Steps, is_outlier: Array) -> Array:
    """Mark as outliers the steps that undo a neighbouring one, since one of the two steps of a
    spike may fall short of the threshold."""
    lengths, net = lengths_of(steps.moves), lengths_of(steps.moves[1:] + steps.moves[:-1])
    is_pair = steps.joins_next & (is_outlier[1:] | is_outlier[:-1])
    is_pair &= net < _UNDONE * np.maximum(lengths[1:], lengths[:-1])
    return is_outlier | np.append(is_pair, False) | np.append(False, is_pair)


def _spikes_and_hops(
    steps: Steps, is_outlier: Array, thresholds: Array, are_many: bool
) -> Iterator[Flaw]:
    """Turn each series of outlying steps in a row into flaws.

    The positions within a series are spikes. If it ends far from where it began, it is also a hop.
    A series that goes straight on is a true run, and gives no flaw. `thresholds` holds the least
    surprise of an outlier for each step, in µm.
    """
    outliers = np.flatnonzero(is_outlier)
    for series in np.split(outliers, np.flatnonzero(np.diff(steps.row[outliers]) > 1) + 1):
        first, last, moves = series[0], series[-1], steps.moves[series]
        track, lengths = int(steps.track[first]), lengths_of(moves)
        net = float(lengths_of(moves.sum(axis=0)))
        if len(series) > (2 if are_many else 1) and net > _STRAIGHTNESS**0.5 * lengths.sum():
            continue
        distances = np.minimum(lengths[:-1], lengths[1:])
        for frame, distance in zip(steps.end[series[:-1]], distances, strict=True):
            yield Flaw(track, Kind.SPIKE, int(frame), distance)
        near = max(np.sqrt(len(series)) * thresholds[first], lengths.max() / 2)
        if len(series) > 1 and net < near:
            continue
        # The first or last position of a track has only one step to show that it is wrong.
        if first == 0 or steps.track[first - 1] != track:
            yield Flaw(track, Kind.SPIKE, int(steps.start[first]), net)
        elif last == len(is_outlier) - 1 or steps.track[last + 1] != track:
            yield Flaw(track, Kind.SPIKE, int(steps.end[last]), net)
        else:
            yield Flaw(track, Kind.HOP, int(steps.end[last]), net)
