"""This module measures how the cells' speed goes with the local density of cells.

Speed is measured through a step's power: u · (u₋ + u + u₊), where u is the step and u₋ and u₊ are
those before and after it. Its mean goes with the square of the speed, and position error cancels in
it, even if crowding makes that error larger. A sample holds the steps of evenly spaced frames, and
a step's stand-ins are the cells near its place at another time (see sample.py).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_means, less_group_means, members_of
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.neighbours.ratios import ratios_by_movie
from langevidence.population.neighbours.sample import NEIGHBOURS, FieldSample, NearestCells
from langevidence.tracks.statistics import dot_products

# These are the volumes of a ball of radius 1 in 0, 1, 2 and 3 dimensions.
_UNIT_BALLS = np.array([1, 2, np.pi, 4 * np.pi / 3])
# A movie's mean power must be this share of its mean squared step. With less, it is mostly noise.
_LEAST_POWER = 0.1
# The means of frames and of cells are taken out in turn this many times. Once is exact if all
# tracks span the movie, and otherwise three leave next to nothing.
_SWEEPS = 3
# A condition needs this many cells for a slope. Among fewer, two or three that happen to be close
# together would decide it.
_FEWEST_CELLS = 20
# Movies of one condition are expected to differ by this much in the slope of ln power on log₂
# density, which is 2.5% in speed for a doubling.
_PRIOR_SCALE = 0.05
# The curve of speed against density has this many points, each with an equal share of the steps.
# More would be too noisy in a movie of a hundred cells.
_BINS = 5


class Powers(NamedTuple):
    """These arrays have an entry for each step of `FieldMotion`. It is NaN at a track's ends."""

    in_movie: Array  # This is the step's power over the mean of its movie.
    in_cell: Array  # This is the same for a cell whose pace is that of the movie.


def powers_of(sample: FieldSample) -> Powers:
    """Measure each step's power, against its movie's and against its own cell's."""
    motion, moves, count = sample.motion, sample.motion.steps.moves, len(sample.motion.memories)
    squares, joins = dot_products(moves, moves), motion.steps.joins_next
    with_next = np.where(joins, dot_products(moves[:-1], moves[1:]), np.nan)
    powers = squares + np.append(with_next, np.nan) + np.append(np.nan, with_next)

    def over_movie_mean(values: Array, plain: Array) -> Array:
        means = _means(motion.movie, values, count)
        is_clear = means > _LEAST_POWER * _means(motion.movie, plain, count)
        return values / np.where(is_clear, means, np.nan)[motion.movie]

    # A cell's own mean power may be negative by chance, so its plain squares give its pace.
    paces = _means(sample.cells, squares, sample.cells.max() + 1)[sample.cells]
    paces[paces == 0] = np.nan
    return Powers(
        over_movie_mean(powers, squares), over_movie_mean(powers / paces, squares / paces)
    )


def log_densities(sample: FieldSample, neighbours: NearestCells) -> tuple[Array, Array]:
    """Give log₂ of the density of cells around each sampled step, and the number of axes that its
    movie spans. The density is per µm to that power, and is NaN where the cells are too few.

    It is (k − ½) over the volume of the ball that reaches the k-th neighbour, which is unbiased in
    the logarithm for evenly scattered cells. Along each axis the ball is cut down to the part that
    lies within the field, or its edges would seem sparse.
    """
    (low, high), radii = sample.corners, neighbours.distances[:, -1:]
    radii = np.where(np.isfinite(radii) & (radii > 0), radii, np.nan)
    inside = np.minimum(high - sample.places, radii) + np.minimum(sample.places - low, radii)
    axes = np.count_nonzero(high > low, axis=1)
    volumes = _UNIT_BALLS[axes] * np.where(high > low, inside / 2, 1).prod(axis=1)
    return np.log2((NEIGHBOURS - 0.5) / volumes), axes


def slopes_on_density(sample: FieldSample, powers: Powers) -> tuple[MovieEstimates, MovieEstimates]:
    """Estimate the slope of ln power on log₂ density, within cells and between them.

    Within cells, each is compared with itself at other times. Cells gather where the surface slows
    them, so only the density beyond that of the stand-ins counts. That excess has the same part of
    its variance from either time, and so the slope on it is half of that on the density.

    Between cells, each takes the density at its first step. Later densities would not do: slow
    cells stay in a crowded place that fast ones leave. Both compare only steps of the same frame,
    since cells may multiply and slow down over time for unrelated reasons.
    """
    densities, at_other_times = (
        log_densities(sample, each)[0] for each in (sample.neighbours, sample.stand_ins)
    )
    design, cell_of_row = sample.motion.design, sample.cells[sample.steps]
    condition = design.condition_of_movie[sample.movie]
    firsts = np.unique(condition * (cell_of_row.max() + 1) + cell_of_row, return_index=True)[1]
    is_enough = np.bincount(condition[firsts], minlength=len(design.conditions)) >= _FEWEST_CELLS
    is_known = np.isfinite(densities + (powers.in_cell + powers.in_movie)[sample.steps])
    rows = np.flatnonzero(is_known & np.isfinite(at_other_times) & is_enough[condition])
    steps, snapshots, movie = sample.steps[rows], sample.snapshots[rows], sample.movie[rows]
    cells = cell_of_row[rows]

    def slopes(x: Array, y: Array, parts: Array) -> MovieEstimates:
        return ratios_by_movie(design, movie, x * y, x * x, (cells, parts[rows]), _PRIOR_SCALE)

    x, y = (densities - at_other_times)[rows] / 2, powers.in_cell[steps]
    for _ in range(_SWEEPS):
        x, y = (less_group_means(cells, less_group_means(snapshots, each)) for each in (x, y))
    _, firsts, own = np.unique(cells, return_index=True, return_inverse=True)
    in_frames = less_group_means(snapshots, densities[rows])
    at_starts = less_group_means(snapshots, in_frames[firsts][own])
    between = slopes(at_starts, less_group_means(snapshots, powers.in_movie[steps]), sample.tiles)
    return slopes(x, y, sample.blocks), between


def speeds_by_density(
    sample: FieldSample, powers: Powers, neighbours: NearestCells
) -> Iterator[tuple[str, int, float, float, float]]:
    """Yield each condition's curve of speed against the density of these neighbours or stand-ins.

    A point has the condition's name, the number of axes, the density, the speed as a multiple of
    that of the whole movie, and its standard error over cells.
    """
    (densities, axes), values = log_densities(sample, neighbours), powers.in_movie[sample.steps]
    known, design = np.flatnonzero(np.isfinite(densities + values)), sample.motion.design
    for number, own in enumerate(members_of(design.condition_of_movie[sample.movie[known]])):
        # Densities along a line and in a plane have different units, and cannot share a curve.
        rows = known[own][axes[known[own]] == axes[known[own]].max(initial=0)]
        if len(rows) < _BINS:
            continue
        for part in np.array_split(rows[np.argsort(densities[rows])], _BINS):
            mean, cells = values[part].mean(), sample.cells[sample.steps[part]]
            scatter = np.bincount(cells - cells.min(), values[part] - mean)
            speed = np.sqrt(max(mean, 0))
            error = (
                np.sqrt(mean + np.sqrt(scatter @ scatter) / len(part)) - speed if speed else np.nan
            )
            yield (
                design.conditions[number],
                axes[part[0]],
                2 ** densities[part].mean(),
                speed,
                error,
            )


def _means(groups: Array, values: Array, count: int) -> Array:
    """Average each of `count` groups, without its NaN values. A group with no others gets 0."""
    is_known = ~np.isnan(values)
    return group_means(groups[is_known], values[is_known], count)
