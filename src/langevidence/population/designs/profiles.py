"""Plain means of the steps over time, and over the distance from a target.

No model is fitted here. The steps are sorted into bins, and each bin's mean is a ratio of two sums
over its steps. A bearing is the unit vector from a cell to its target.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from langevidence.core.arrays import Array
from langevidence.core.units import unit_label
from langevidence.population.cohort import Cohort
from langevidence.population.flow.approach import Approach, approaches_of
from langevidence.population.flow.profile import mean_flow
from langevidence.population.intervals import POSITIVE, bounded_interval
from langevidence.population.quantities import TOWARD
from langevidence.storage.tables import from_rows, names_of
from langevidence.tracks.movies import origins_of
from langevidence.tracks.points import Points

# This quantity is the root-mean-square velocity between adjacent frames, with position error.
STEP_SPEED = "step_speed"

# These tables hold these quantities against the distance from the target.
BY_DISTANCE = {"by_distance": TOWARD, "speed_by_distance": STEP_SPEED}
# Time has at most this many bins. More would show a finer course, but a noisier one.
_MOST_TIME_BINS = 24
# Distance has at most this many bins. They are fewer, since a drift is noisier than a speed.
_MOST_DISTANCE_BINS = 8
# A small experiment gets fewer bins, so that an average condition has this many steps in each.
_STEPS_IN_A_BIN = 100
# After this many persistence times, a cell has forgotten all but 5% of its velocity.
_FORGETTING_TIMES = 3
# The earlier bearing lies at most this many positions back, so that it stays like the present one.
_LONGEST_LOOK_BACK = 30
# A bin is reported only with this many cells. Fewer would give a uselessly wide interval.
_FEWEST_CELLS = 3


class _Ratio(NamedTuple):
    """A quantity is the ratio of the sums of the first two arrays, which are (steps,)."""

    numerators: Array
    denominators: Array
    # This is the part of the numerators that the mean flow toward the targets explains.
    of_flow: Array | float = 0.0


def profiles_of(cohort: Cohort, persistence: Mapping[str, float]) -> dict[str, pd.DataFrame]:
    """Build the tables `over_time`, `by_distance` and `speed_by_distance`, in µm and s.

    `persistence` holds each condition's persistence time in s. The drift toward a target is
    Σ velocity · earlier bearing / Σ bearing · earlier bearing, because the present bearing depends
    on the present velocity. The last two have only the conditions with a target, given or found.
    """
    points, steps = cohort.aimed, cohort.fitted.steps
    frames, intervals = steps.end - steps.start, points.labels.frame_interval[steps.track]
    velocities = steps.moves / (intervals * frames)[:, None]
    affordable_bins = max(len(frames) // (_STEPS_IN_A_BIN * len(cohort.design.conditions)), 2)

    is_adjacent, ones = (frames == 1).astype(float), np.ones(len(frames))
    squares, flows = np.einsum("sa,sa->s", velocities, velocities), _flows(cohort)
    ratios = {STEP_SPEED: _Ratio(squares * is_adjacent, is_adjacent)}
    for axis, own, flow in zip("xyz", velocities.T, flows.T, strict=False):
        ratios[f"drift_{axis}"] = _Ratio(own, ones, flow)
    found = {name: from_rows(name, []) for name in BY_DISTANCE}
    if any(points.labels.target):
        approach = approaches_of(points, _look_backs(points, persistence))
        vectors = velocities, approach.bearings, flows
        ratios[TOWARD] = _Ratio(*(np.vecdot(each, approach.earlier_bearings) for each in vectors))
        count = min(affordable_bins, _MOST_DISTANCE_BINS)
        found = _by_distance(cohort, approach, ratios, count)

    times = steps.start * intervals - origins_of(points)[steps.track]
    count = min(affordable_bins, _MOST_TIME_BINS)
    found = {"over_time": _over_time(cohort, times, intervals.max(), ratios, count), **found}
    return {name: table[names_of(name)].reset_index(drop=True) for name, table in found.items()}


def _flows(cohort: Cohort) -> Array:
    """Give the velocity of the mean flow toward the targets at each step, as (steps, axes) in µm/s.
    Only the errors of cells that move together need it, so it is left at 0 for others."""
    points, steps = cohort.aimed, cohort.fitted.steps
    if not (any(points.labels.target) and cohort.dependence.is_coupled.any()):
        return np.zeros_like(steps.moves)
    # A step over a gap takes the flow of the last step that had none.
    latest = (np.cumsum(steps.end - steps.start == 1) - 1).clip(0)
    moves = mean_flow(points, points.movie_of_track)[latest]
    return np.asarray(moves / points.labels.frame_interval[steps.track, None])


def _look_backs(points: Points, persistence: Mapping[str, float]) -> Array:
    """Give for each track the number of positions over which its cell forgets its velocity."""
    seconds = np.array([persistence[condition] for condition in points.labels.condition])
    frames = _FORGETTING_TIMES * seconds / points.labels.frame_interval
    return np.minimum(1 + frames, _LONGEST_LOOK_BACK).astype(int)


def _over_time(
    cohort: Cohort,
    times: Array,
    frame: float,
    ratios: dict[str, _Ratio],
    count: int,
) -> pd.DataFrame:
    """Tabulate each quantity in up to `count` bins of time, each a whole number of `frame` s long.

    `times`, (steps,), holds the start of each step in s.
    """
    width = frame * np.ceil((times.max() / frame + 1) / count)
    bins, parts = (times / width + 1e-6).astype(int), []
    for name, ratio in ratios.items():
        table = _binned(cohort, bins, name, ratio)
        start = table["bin"] * width
        end = np.minimum(start + width, times.max() + frame)
        parts.append(table.assign(start=start, end=end, quantity=name, unit=unit_label(1, -1)))
    return pd.concat(parts).sort_index(kind="stable")


def _by_distance(
    cohort: Cohort, approach: Approach, ratios: dict[str, _Ratio], count: int
) -> dict[str, pd.DataFrame]:
    """Tabulate the drift toward the target and the speed in `count` bins of distance with equally
    many steps, by the table's name.

    Steps are binned by the earlier distance, which does not depend on the present velocity. A bin
    reports its mean present distance.
    """
    has_target = cohort.aimed.labels.target.astype(bool)[cohort.fitted.steps.track]
    shares = np.linspace(0, 1, count + 1)[1:-1]
    edges = np.quantile(approach.earlier_distances[has_target], shares)
    bins = edges.searchsorted(approach.earlier_distances)
    distances = _binned_ratio(cohort, bins, _Ratio(approach.distances, has_target * 1.0))["mean"]
    tables = {}
    for name, quantity in BY_DISTANCE.items():
        ratio = ratios[quantity]._replace(denominators=ratios[quantity].denominators * has_target)
        table = _binned(cohort, bins, quantity, ratio)
        tables[name] = table.assign(distance=distances.reindex(table.index))
    return tables


def _binned(cohort: Cohort, bins: Array, name: str, ratio: _Ratio) -> pd.DataFrame:
    """Tabulate the named quantity as `_binned_ratio` does. The ratio of a speed is its square."""
    table = _binned_ratio(cohort, bins, ratio)
    if name != STEP_SPEED:
        return table
    squares, highs = table[["mean", "high"]].to_numpy().T
    low, high = np.sqrt(bounded_interval(squares, highs - squares, POSITIVE))
    return table.assign(mean=np.sqrt(squares), low=low, high=high)


def _binned_ratio(cohort: Cohort, bins: Array, ratio: _Ratio) -> pd.DataFrame:
    """Give Σ numerators / Σ denominators for each condition and bin, with a 95% interval.

    The arrays have an entry for each step of the cohort's fitted tracks. A cell's steps are not
    independent, so they are summed first, and Student's interval is taken over the cells. It is
    widened where they move together. The columns are condition, bin, mean, low, high and cells.
    Bins with too few cells are left out.
    """
    design, count = cohort.design, bins.max() + 1
    places, size = cohort.fitted.steps.track * count + bins, len(cohort.fitted) * count
    weights = np.bincount(places, ratio.denominators, size)
    # Each cell and bin belongs to one row of the table, that of the cell's condition and the bin.
    rows = (design.condition_of_cell[:, None] * count + np.arange(count)).ravel()
    cells, totals = np.bincount(rows, weights != 0), np.bincount(rows, weights)
    is_known = (cells >= _FEWEST_CELLS) & (totals > 0)
    totals, freedom = np.where(is_known, totals, 1), np.maximum(cells - 1, 1)

    def over_cells(numerators: Array) -> tuple[Array, Array]:
        """Give each row's ratio, and the variance of its sum if the cells are independent."""
        sums = np.bincount(places, numerators, size)
        means = np.bincount(rows, sums) / totals
        return means, np.bincount(rows, (sums - means[rows] * weights) ** 2) * cells / freedom

    means, variances = over_cells(ratio.numerators)
    if cohort.dependence.is_coupled.any():
        # The cells on one side of a wound share its flow, but that is no chance agreement.
        random, of_step = ratio.numerators - ratio.of_flow, rows[places]
        centres, of_random = over_cells(random)
        residuals = (random - centres[of_step] * ratio.denominators) * is_known[of_step]
        factors, fewer = np.repeat(_with_neighbours(cohort, residuals), count, axis=1)
        variances, freedom = variances + (factors - 1) * of_random, np.minimum(freedom, fewer)
    half_widths = stdtrit(freedom, 0.975) * np.sqrt(variances) / totals
    columns = {
        "condition": np.repeat(design.conditions, count),
        "bin": np.tile(np.arange(count), len(design.conditions)),
        "mean": means,
        "low": means - half_widths,
        "high": means + half_widths,
        "cells": cells.astype(int),
    }
    return pd.DataFrame(columns)[is_known]


def _with_neighbours(cohort: Cohort, residuals: Array) -> Array:
    """Give the factor by which cells that move together raise the variance of the sum of these
    (steps,) residuals, and the degrees of freedom that are left, as (2, conditions). One factor
    serves all bins, since a single bin would show it poorly. A condition whose cells move
    independently keeps its errors over cells, whatever those of other conditions do."""
    found = cohort.dependence.of_sums(cohort.fitted.steps.row, residuals[:, None])
    variances, ratios, freedom = found.variances[:, 0], found.ratios[:, 0], found.freedom[:, 0]
    total, over_cells, errors, coupled = (
        np.bincount(cohort.design.condition_of_movie, each) + 1e-300
        for each in (
            variances,
            variances / ratios,
            variances**2 / freedom,
            cohort.dependence.is_coupled,
        )
    )
    widened = [total / over_cells, (total**2 / errors).clip(1)]
    return np.where(coupled >= 1, widened, [[1.0], [np.inf]])
