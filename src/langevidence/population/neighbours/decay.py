"""This module measures how the correlation of two cells' steps falls with their distance.

The correlation length is the distance at which it has fallen to 1/e of that of nearest neighbours.
A sample holds the steps of evenly spaced frames (see sample.py), and an octave is a range of
distances whose ends differ by a factor of two.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums, members_of
from langevidence.core.seeds import stream
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.neighbours.alignment import correlations_of, nearest_pairs
from langevidence.population.neighbours.pairs import SnapshotTree
from langevidence.population.neighbours.ratios import ratios_by_movie
from langevidence.population.neighbours.sample import FieldSample, sample_of
from langevidence.tracks.statistics import lengths_of

# The search for pairs starts at the distance within which this share of nearest neighbours lie. So
# few pairs are that close that they fit in memory, however unevenly the cells are spread.
_FIRST_REACH = 0.1
# An octave gets at most about this many pairs for each sampled step. More would hardly lower the
# noise, which comes from the flow itself.
_PAIRS_A_STEP = 15
# An octave also gets at most about this many pairs in all, which bounds the memory.
_MOST_PAIRS = 300_000
# The curve has this many points in an octave, so they are 19% apart.
_BINS_AN_OCTAVE = 4
# A point of the curve needs this many pairs. With fewer, it would be mostly noise.
_FEWEST_PAIRS = 30
# The crossing of the level is read off a straight line through this many points on either side. The
# usual correlations, exp(−r / L) and exp(−r² / L²), are straight in ln r just there.
_BINS_AROUND = 3
# That line falls by at least this share of the level for each unit of ln r. Those two correlations
# have 1 and 2, and a level line would have no crossing.
_LEAST_SLOPE = 0.5
# The curve shows lengths of up to this share of the greatest distance. Only the field's corners
# lie farther apart, and their few pairs may fall below the level by chance.
_SHOWN = 0.7
# This is the same share where each frame has lost its mean step. A correlation that reaches across
# the whole field then seems to end at about 0.4 of the greatest distance.
_SHOWN_IF_CENTRED = 0.3
# Blocks show about this share of the variance of a length, since a flow outlasts their edges. In
# theory it is three quarters for stretches of time, and less for tiles of the field.
_SHARE_IN_BLOCKS = 2 / 3
# A straight line misses the crossing of a bent curve by about this much in ln length.
_BIAS = 0.03
# Movies of one condition are expected to differ by this much in ln length, as they do in pace.
_PRIOR_SCALE = 0.2


class _StepPairs(NamedTuple):
    """These arrays have an entry for each pair of steps in one frame."""

    rows: Array  # This is the place of one of its steps in the sample.
    logs: Array  # This is the logarithm of their distance in µm.
    correlations: Array


class Decay(NamedTuple):
    """This is one condition's curve of correlation against distance."""

    distances: Array  # (points,), in µm
    correlations: Array  # (points,)
    errors: Array  # (points,): These are standard errors, which ignore how movies differ.
    pairs: Array  # (points,): These count the pairs of steps.
    # The curve can show lengths of up to this many µm. That is 0 if it does not fall far enough.
    longest: float
    nearest: float  # This is the median distance between nearest neighbours, in µm.


def decays(data: FittedCohort) -> tuple[dict[str, Decay], MovieEstimates]:
    """Measure each condition's curve, and each movie's ln correlation length. Some movie must have
    an alignment.

    A length is read off the curve of a whole condition. A movie gets the value that its steps'
    influences on that length imply, as in horizon/movies.py.
    """
    sample = data.shared(sample_of)
    assert sample is not None
    design, nearest = sample.motion.design, nearest_pairs(sample)
    curves, (terms, weights) = {}, np.zeros((2, len(sample.steps)))
    gaps = np.zeros(len(design.conditions))
    for number, own in enumerate(members_of(design.condition_of_movie[sample.movie[nearest.rows]])):
        if not len(own):
            continue
        name, rows, closest = (
            design.conditions[number],
            nearest.rows[own],
            nearest.correlations[own],
        )
        rng = stream(data.cohort.settings.seed, "pairs of cells", name)
        reach = float(np.quantile(nearest.distances[own], _FIRST_REACH))
        pairs, bins = _in_bins(_pairs_among(sample, rows, reach, rng))
        if len(bins) == 0 or bins.max() == 0:
            continue
        level = closest.mean() / math.e
        # The curve that falls throughout and fits best crosses the level where this sum peaks.
        excess = np.bincount(bins, pairs.correlations - level)
        crossing = int(np.append(0, excess.cumsum()).argmax())
        curves[name] = _curve(sample, pairs, bins, crossing, np.median(nearest.distances[own]))
        if level > 0:
            around = np.log(curves[name].distances.take([crossing - 1, crossing], mode="clip"))
            gaps[number] = max(around[1] - around[0] - math.log(2) / _BINS_AN_OCTAVE, 0)
            is_near = (bins >= crossing - _BINS_AROUND) & (bins < crossing + _BINS_AROUND)
            near = _StepPairs(*(each[is_near] for each in pairs))
            log_length, influences, slope = _crossing(near, level)
            weights[rows] = 1 / len(rows)
            terms += group_sums(near.rows, influences, len(terms))
            terms[rows] += (log_length + (closest / math.e - level) / slope) / len(rows)
    groupings = sample.cells[sample.steps], sample.blocks
    movies = ratios_by_movie(design, sample.movie, terms, weights, groupings, _PRIOR_SCALE)
    # Between clusters there are distances without pairs, and the crossing may be at any of them.
    variances, anywhere = movies.variances / _SHARE_IN_BLOCKS, gaps**2 / 12
    biases = np.full(len(gaps), _BIAS)
    return curves, movies._replace(variances=variances, shared_variances=anywhere, biases=biases)


def _pairs_among(
    sample: FieldSample, rows: Array, reach: float, rng: np.random.Generator
) -> _StepPairs:
    """Draw pairs of the steps in these rows at all distances, starting within `reach` µm."""
    first, second, distances = map(
        np.concatenate, zip(*_octaves(sample, rows, reach, rng), strict=True)
    )
    correlations = correlations_of(sample.motion, sample.steps[first], sample.steps[second])
    return _StepPairs(first, np.log(distances), correlations)


def _octaves(
    sample: FieldSample, rows: Array, reach: float, rng: np.random.Generator
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield the two rows and the distance of pairs, for one octave after another.

    The number of all pairs grows with the square of the cells. So the steps are thinned at random
    as the distance grows, which gives each pair in an octave the same chance.
    """
    places, rows = sample.places, rng.permutation(rows)
    diameter, shortest = lengths_of(np.ptp(places[rows], axis=0)), 0.0
    most, growth = min(_PAIRS_A_STEP * len(rows), _MOST_PAIRS), 2 ** places.shape[1]
    tree = SnapshotTree(places[rows], sample.snapshots[rows])
    while shortest < diameter:
        first, second = rows[tree.pairs_within(reach).T]
        distances = lengths_of(places.take(first, axis=0) - places.take(second, axis=0))
        is_new = distances > shortest
        yield first[is_new], second[is_new], distances[is_new]
        if (expected := growth * len(first)) > most:
            rows = rows[: int(len(rows) * math.sqrt(most / expected))]
            tree = SnapshotTree(places[rows], sample.snapshots[rows])
        shortest, reach = reach, 2 * reach


def _bins_of(logs: Array) -> Array:
    """Number the bin that holds each ln distance."""
    return np.floor(logs / math.log(2) * _BINS_AN_OCTAVE).astype(np.int64)


def gaps_in(distances: Array) -> Array:
    """Give the indices of a curve's points that follow a gap, which is a range of distances with
    too few pairs for a point. The curve's `distances` must rise."""
    return np.flatnonzero(np.diff(_bins_of(np.log(distances))) > 1) + 1


def _in_bins(pairs: _StepPairs) -> tuple[_StepPairs, Array]:
    """Keep the pairs that lie in bins of distance with enough others, and number their bins from 0
    by rising distance."""
    bins = _bins_of(pairs.logs)
    bins -= bins.min(initial=0)
    is_full = np.bincount(bins) >= _FEWEST_PAIRS
    is_kept = is_full[bins]
    return _StepPairs(*(each[is_kept] for each in pairs)), (is_full.cumsum() - 1)[bins[is_kept]]


def _curve(
    sample: FieldSample, pairs: _StepPairs, bins: Array, crossing: int, nearest: float
) -> Decay:
    """Average the pairs in each bin, given the first bin that lies below the level, and the usual
    distance between nearest neighbours.

    The errors come from the scatter between the blocks of the movies, which are stretches of time
    or tiles of the field.
    """
    counts = np.bincount(bins)
    means = np.bincount(bins, pairs.correlations) / counts
    movie = sample.movie[pairs.rows]
    units = (movie - movie.min()) * (sample.blocks.max() + 1) + sample.blocks[pairs.rows]
    keys, size = units * len(counts) + bins, (units.max() + 1) * len(counts)
    sums = group_sums(keys, pairs.correlations - means[bins], size).reshape(-1, len(counts))
    blocks = np.count_nonzero(sums, axis=0)
    errors = np.sqrt(np.square(sums).sum(axis=0) * blocks / (blocks - 1).clip(1)) / counts
    distances = np.exp(np.bincount(bins, pairs.logs) / counts)
    longest = distances[-1] * (
        _SHOWN_IF_CENTRED if sample.motion.is_centred[movie].any() else _SHOWN
    )
    longest = longest if crossing < len(counts) else 0.0
    return Decay(distances, means, errors, counts, longest, float(nearest))


def _crossing(pairs: _StepPairs, level: float) -> tuple[float, Array, float]:
    """Fit a straight line to these pairs' correlations against ln distance, and find where it
    crosses the level.

    Return that ln distance, each pair's influence on it, and the line's slope. A crossing beyond
    the pairs is put at their end.
    """
    centre, mean = pairs.logs.mean(), pairs.correlations.mean()
    offsets = pairs.logs - centre
    fitted = offsets @ pairs.correlations / (offsets @ offsets)
    slope = min(fitted, -_LEAST_SLOPE * level)
    shift = np.clip((level - mean) / slope, offsets.min(), offsets.max())
    leverages = 1 / len(offsets) + shift * offsets / (offsets @ offsets)
    residuals = pairs.correlations - mean - fitted * offsets
    return float(centre + shift), -leverages * residuals / slope, float(slope)
