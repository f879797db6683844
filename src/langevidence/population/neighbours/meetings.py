"""This module measures what cells do as they meet: slow down, turn away or follow each other.

Two cells meet if they are near each other, and were not one window of time earlier. A window is
about the persistence time. Cells that come near each other move in a particular way even if they
are independent: they are fast, and head for each other. So true meetings are compared with mock
ones, in which a cell comes as near to where another was at a different time. That other is called
its stand-in. A step's power goes with the square of its speed (see crowding.py).
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_means, group_quantiles, less_group_means
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.neighbours.ratios import ratios_by_movie
from langevidence.population.neighbours.sample import FieldSample, NearestCells
from langevidence.tracks.statistics import dot_products, lengths_of

# Tracks do not show a cell's size. So cells are near each other if they are as close as this share
# of their condition's nearest neighbours. More would dilute true contacts in a sparse culture.
_NEAREST_SHARE = 0.1
# A window has at least and at most this many frames. One frame would be mostly position error, and
# few tracks would span two longer windows.
_WINDOW_FRAMES = (2, 20)
# A condition needs this many different pairs of cells that meet, and as many that do so in mock.
# The scatter of fewer does not show their error.
_FEWEST_MEETINGS = 10
# Movies of one condition are expected to differ by this much in each of the three measures, which
# is half of the least that is worth a finding.
_PRIOR_SCALE = 0.07


class Meetings(NamedTuple):
    """These are the differences between true meetings and mock ones, in the window after them."""

    distances: Array  # (conditions,): Cells are near each other within this many µm.
    # This is for the power of the two cells' steps, as a share of that after mock meetings.
    power: MovieEstimates
    # This is for how far the two cells move apart along the line on which they came together, as a
    # share of how far they move at all. Cells that keep on coming count as 0.
    turning: MovieEstimates
    # This is for the cosine between the two cells' displacements.
    following: MovieEstimates


def meetings_of(sample: FieldSample, powers: Array) -> Meetings:
    """Compare true meetings with mock ones. `powers` holds the power of each step of the sample's
    `motion`, as a multiple of its cell's usual one."""
    design, nearest = sample.motion.design, sample.neighbours.distances[:, 0]
    condition, count = design.condition_of_movie[sample.movie], len(design.conditions)
    nearest = np.where(np.isfinite(nearest) & (nearest > 0), nearest, np.nan)
    distances = group_quantiles(condition, nearest, count, _NEAREST_SHARE)
    true, mock = (
        _met(sample, each, distances[condition]) for each in (sample.neighbours, sample.stand_ins)
    )
    rows, others = np.hstack([true, mock])
    is_true = np.arange(len(rows)) < true.shape[1]

    pairs = sample.pairs_of(sample.steps[rows], others)
    firsts = np.unique(2 * pairs + is_true, return_index=True)[1]
    kinds = np.bincount(2 * condition[rows[firsts]] + is_true[firsts], minlength=2 * count)
    is_enough = (kinds.reshape(count, 2).min(axis=1) >= _FEWEST_MEETINGS)[condition[rows]]
    outcomes = _outcomes(sample, rows, others, powers)
    is_kept = is_enough & np.isfinite(outcomes).all(axis=0)
    rows, pairs, is_true, outcomes = (
        rows[is_kept],
        pairs[is_kept],
        is_true[is_kept],
        outcomes[:, is_kept],
    )
    movie, of_row = sample.movie[rows], condition[rows]
    in_mock = group_means(of_row[~is_true], outcomes[0, ~is_true], count)
    outcomes[0] /= np.where(in_mock > 0, in_mock, np.inf)[of_row]

    # The difference of two means is the slope of a line through both.
    x, groupings = less_group_means(movie, is_true), (pairs, sample.blocks[rows])
    differences = (
        ratios_by_movie(
            design, movie, x * less_group_means(movie, y), x * x, groupings, _PRIOR_SCALE
        )
        for y in outcomes
    )
    return Meetings(distances, *differences)


def _windows(sample: FieldSample, rows: Array) -> Array:
    """Give the length of the window in frames, for these rows of the sample."""
    frames = np.rint(sample.motion.memories / 2).clip(*_WINDOW_FRAMES).astype(np.int64)
    return frames[sample.movie[rows]]


def _met(sample: FieldSample, neighbours: NearestCells, reaches: Array) -> Array:
    """Find the meetings with the nearest of these neighbours or stand-ins.

    `reaches` says for each sampled step within how many µm another is near. Return each meeting's
    row in the sample and the other cell's step, as (2, meetings). Both cells must have been seen
    throughout the windows before and after.
    """
    distances, places = neighbours.distances[:, 0], sample.motion.places
    rows = np.flatnonzero(distances <= reaches)
    both, window = np.array([sample.steps[rows], neighbours.steps[rows, 0]]), _windows(sample, rows)
    # The window after reaches one step further, since a step's power needs the next one.
    table_rows = sample.motion.steps.row
    first, last = (table_rows.take(both + lag, mode="clip") for lag in (-window, window + 1))
    is_seen = (table_rows[both] - first == window) & (last - table_rows[both] == window + 1)
    one, other = places.take(both - window, axis=0, mode="clip")
    is_meeting = is_seen.all(axis=0) & (lengths_of(one - other) > reaches[rows])
    return np.array([rows[is_meeting], both[1, is_meeting]])


def _outcomes(sample: FieldSample, rows: Array, others: Array, powers: Array) -> Array:
    """Measure the power, the turning and the following after each meeting, as (3, meetings)."""
    motion, window = sample.motion, _windows(sample, rows)
    both = np.array([sample.steps[rows], others])
    paths = motion.steps.moves.cumsum(axis=0)
    after = paths[both + window] - paths[both]
    # A pace that all cells change together must not count, since meetings may gather at one time.
    is_known, powers = ~np.isnan(powers), np.nan_to_num(powers)
    powers[is_known] = 1 + less_group_means(motion.snapshot[is_known], powers[is_known])
    totals, unknown = powers.cumsum(), (~is_known).cumsum()
    power = (totals[both + window] - totals[both]).mean(axis=0) / window
    power[(unknown[both + window] > unknown[both]).any(axis=0)] = np.nan
    back = np.subtract(*motion.places[both - window])
    lengths = lengths_of(after)
    retreats = dot_products(after[0] - after[1], back).clip(0)
    turning = _shares(retreats, lengths_of(back) * lengths.sum(axis=0))
    return np.array([power, turning, _shares(dot_products(*after), lengths.prod(axis=0))])


def _shares(parts: Array, wholes: Array) -> Array:
    """Divide two arrays, and give 0 where the whole is 0, as it is for cells that do not move."""
    return parts / np.where(wholes > 0, wholes, np.inf)
