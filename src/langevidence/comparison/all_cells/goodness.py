"""This module tests whether a law that was fitted to many cells describes them.

Each cell's track is simulated several times from the posterior, with its own length and gaps (a
posterior predictive check; Gelman, Meng and Stern 1996, Statistica Sinica). The real and the
simulated tracks are then compared in the curves that statistics.py measures. The law misses a place
on a curve if the difference there is both beyond chance and large enough to matter, and it fits if
it misses nowhere.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.comparison.all_cells.misses import STATISTICS, worst_misses
from langevidence.comparison.all_cells.statistics import Measured, measure
from langevidence.core.arrays import Array
from langevidence.core.groups import members_of
from langevidence.estimators.joint.result import CellTrack, JointFit
from langevidence.storage.tables import Tables

# Chance alone takes the true law beyond its limit, at any place of any curve, at most this often.
FALSE_ALARMS = 0.01
# The test takes a random sample of at most this many cells, with about this many frames in all.
# Chance is then smaller than what matters, so more would cost time and change little.
MOST_CELLS = 500
MOST_FRAMES = 30_000
# Only the first so many frames of a track are tested, so that long tracks do not fill the sample.
_LONGEST_TRACK = 1000
# Each cell is simulated at least this many times, which adds 15% to the scatter of a difference.
_FEWEST_REPLICAS = 3
# The test simulates at least this many tracks over all cells, so that it knows how far a statistic
# strays by chance even where there is only one cell.
_FEWEST_TRACKS = 360
# The limit of chance is a quantile over this many reshuffles, twenty of which then lie beyond it.
_RESHUFFLES = 2000
# A place's standard deviation counts as at least this share of its tolerance. Otherwise the few
# counts of a nearly empty bin, which can never matter, would widen the bands of all other places.
_LEAST_SCATTER = 0.2
# Frame intervals that differ by less than this factor share their curves.
_SAME_INTERVAL = 1.1
# A simulated position that runs off to infinity is held at this many µm, so that it can be scored.
_FARTHEST = 1e30


class Goodness(NamedTuple):
    """This is the result of the test of one law on one condition's cells."""

    fits: bool
    # These are the tables `law_curves` and `law_misses`, without the columns condition and law.
    tables: Tables


def judge_fit(fit: JointFit, cells: Sequence[CellTrack], rng: np.random.Generator) -> Goodness:
    """Test whether tracks that are simulated from a fit look like the cells that it was fitted to.

    Cells that were filmed at different frame intervals get curves of their own.
    """
    tested = _sample(cells, rng)
    groups = [tested[each] for each in _by_interval(np.array([cells[i].dt for i in tested]))]
    parts = []
    for group in groups:
        replicas = max(_FEWEST_REPLICAS, math.ceil(_FEWEST_TRACKS / len(tested)))
        draws = np.resize(rng.permutation(len(fit.cell_rows)), replicas)
        versions = [_versions(fit, fit.cell_rows[draws, i], cells[i], rng) for i in group]
        interval = float(np.median([cells[i].dt for i in group]))
        parts.append(_curves(measure(versions), interval, FALSE_ALARMS / len(groups), rng))
    curves = pd.concat(parts, ignore_index=True)
    misses = worst_misses(curves)
    return Goodness(misses.empty, {"law_curves": curves, "law_misses": misses})


def _sample(cells: Sequence[CellTrack], rng: np.random.Generator) -> Array:
    """Choose the numbers of the cells to test, which are all of them unless they are very many."""
    chosen = rng.permutation(len(cells))[:MOST_CELLS]
    frames = np.cumsum([min(len(cells[i].positions), _LONGEST_TRACK) for i in chosen])
    return np.sort(chosen[frames <= MOST_FRAMES])


def _by_interval(intervals: Array) -> list[Array]:
    """Group the indices of frame intervals that are about equal."""
    distinct, which = np.unique(intervals, return_inverse=True)
    starts_group = np.append(False, distinct[1:] > _SAME_INTERVAL * distinct[:-1])
    return members_of(starts_group.cumsum()[which])


def _versions(fit: JointFit, rows: Array, cell: CellTrack, rng: np.random.Generator) -> Array:
    """Stack a cell's real track and one simulated with each of its rows of parameters, in the
    shape (1 + rows, frames, axes)."""
    real = cell.positions[:_LONGEST_TRACK]
    with np.errstate(over="ignore", invalid="ignore"):
        simulated = np.array([fit.model.simulate_like(row, real, cell.dt, rng) for row in rows])
    simulated = np.fmax(np.fmin(simulated, _FARTHEST), -_FARTHEST)
    return np.concatenate([real[None], np.where(np.isnan(real), np.nan, simulated)])


def _curves(
    places: Sequence[Measured], interval: float, false_alarms: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Build the table `law_curves` for cells of one frame interval, in s.

    A curve is the mean of the cells' values, each weighted by its count of terms. The band about
    the simulated curve reaches as far as chance does, or as far as the statistic's tolerance if
    that is further. So a law misses just where the real curve leaves the band.
    """
    # This has the shape (cells, versions, places), and its sum over cells is each version's curve.
    shares = np.stack([p.values * (p.counts / p.counts.sum())[:, None] for p in places], axis=-1)
    measured, simulated = shares[:, 0].sum(axis=0), shares[:, 1:].mean(axis=1).sum(axis=0)
    kinds = [STATISTICS[place.statistic] for place in places]
    tolerances = np.array([kind.tolerance for kind in kinds])
    by_chance = _reach_of_chance(shares, _LEAST_SCATTER * tolerances, false_alarms, rng)
    reach = np.maximum(by_chance, tolerances)
    values = np.array([measured, simulated, simulated - reach, simulated + reach])
    is_logarithm = np.array([kind.is_logarithm for kind in kinds])
    values[:, is_logarithm] = np.exp(values[:, is_logarithm])
    units = np.array([interval if kind.is_by_lag else 1.0 for kind in kinds])
    table = pd.DataFrame(
        {
            "interval": interval,
            "statistic": [place.statistic for place in places],
            "start": units * [place.start for place in places],
            "end": units * [place.end for place in places],
            **dict(zip(("measured", "simulated", "low", "high"), values, strict=True)),
            "miss": np.abs(measured - simulated) / reach,
        }
    )
    order = [list(STATISTICS).index(place.statistic) for place in places]
    return table.iloc[np.argsort(order, kind="stable")]


def _reach_of_chance(
    shares: Array, least_scatter: Array, false_alarms: float, rng: np.random.Generator
) -> Array:
    """Return how far the real curve may lie from the mean simulated one by chance, at each place.

    `shares` has the shape (cells, versions, places). Under the true law, any version of a cell
    could as well be the real one. So a reshuffle calls one version of each cell real, at random,
    and finds the largest difference over all places, in standard deviations. The limit is the
    value that the share `false_alarms` of reshuffles exceed (Westfall and Young 1993,
    Resampling-Based Multiple Testing). That allows for the number of places, for their
    correlation, and for the skew of a few short tracks.
    """
    cells, versions, _ = shares.shape
    # This is each version less the mean of the cell's other versions.
    differences = (shares - shares.mean(axis=1, keepdims=True)) * versions / (versions - 1)
    scatter = np.maximum(np.sqrt(np.mean(differences**2, axis=1).sum(axis=0)), least_scatter)
    is_real = rng.integers(versions, size=(_RESHUFFLES, cells, 1)) == np.arange(versions)
    reshuffled = is_real.reshape(_RESHUFFLES, -1) @ differences.reshape(cells * versions, -1)
    largest = np.abs(reshuffled / scatter).max(axis=1)
    return scatter * np.quantile(largest, 1 - false_alarms, method="higher")
