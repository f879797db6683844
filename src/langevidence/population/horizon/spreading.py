"""This module measures how each condition's cells spread out, up to the experiment's horizon.

The horizon is one lag of time for the whole experiment. D(t), the diffusion coefficient at a lag,
is the slope of the true mean squared displacement (MSD) there, over twice the number of axes. All
tracked time of a condition counts together, each step once. Measured numbers come as in `curve.py`:
an array whose first row is the value, and whose other rows are the tracks' influences on it.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import members_of, numbered
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.dependence.effects import USUAL_REACH, Effects
from langevidence.population.flow.random_steps import RandomSteps, random_steps
from langevidence.population.horizon.choice import horizon_of, is_reached, longest_lags, shortened
from langevidence.population.horizon.covariances import step_products
from langevidence.population.horizon.curve import LagCurve, curves_of, logarithm, standard_error

# The covariances are always summed up to this many frames, which the true MSD over one frame needs.
_FEWEST_LAGS = 3
# The effective persistence is the lag at which D(t) reaches this share of its value at the horizon.
# For a velocity that is forgotten exponentially, that is the persistence time.
_PERSISTENCE_LEVEL = 1 - 1 / math.e
# The error of the effective persistence needs the slope of D(t) there. That is taken between the
# lags this factor below and above it, since neighbouring lags alone would give a noisy slope.
_SLOPE_SPAN = 1.5
# That slope, of ln D on ln t, counts as at least this. It is 0.58 for an exponential memory, and
# one near 0 would make the error infinite.
_LEAST_SLOPE = 0.15
# D at the horizon is resolved if it is this many standard errors above 0.
_RESOLVED = 2.0
# The error that theory expects counts for this many cells, beside the scatter of the real ones. It
# matters only in a condition with a handful of cells.
THEORY_CELLS = 2
# The exponent of the MSD is taken from this share of the horizon up to the horizon.
EXPONENT_START = 1 / 4


class Spreading(NamedTuple):
    """This holds D(t) and the true MSD of one condition, and reads the quantities off them."""

    horizon: float  # in s
    longest_lag: float  # The tracks can show lags of up to this many s, and the curves end there.
    frame_interval: float  # This is the longest among the condition's movies, in s.
    axes: int  # The curves are means over so many: those of free motion, less any that a cue rules.
    tracks: Array  # These are the numbers of the tracks whose influences the curves hold.
    times: Array  # (tracks,): how long each was followed from frame to frame, in s
    squares: Array  # (tracks,): the sum of each one's squared steps, in µm²
    diffusion: LagCurve  # in µm²/s
    msd: LagCurve  # along one axis, in µm²
    effects: Effects  # This widens errors over the tracks where they move together.

    def standard_error(self, rows: Array, reach: float = USUAL_REACH) -> Array:
        """Return the standard error of each measured number, for a bar that lies `reach` standard
        errors away. It allows for cells that move together."""
        return standard_error(rows) * self.effects.errors(self.tracks, rows[1:], reach)

    @property
    def is_resolved(self) -> bool:
        """This is true if D at the horizon is clearly above 0."""
        return bool(self.diffusion.at(self.horizon)[0] > self._least_resolved())

    @property
    def gaussian_variance(self) -> float:
        """This is the variance of ln D at the horizon H if all cells are alike and make Gaussian
        steps. It is 4 H / (T · axes), where T is the tracked time (Bartlett 1946)."""
        return float(4 * self.horizon / (self.times.sum() * self.axes))

    def log_motility(self) -> Array:
        """Return ln D at the horizon. A D that is not resolved is raised to the least that would
        be, so that the upper end of its interval is still a bound."""
        rows = self.diffusion.at(self.horizon)
        rows[0] = max(rows[0], self._least_resolved())
        return logarithm(rows)

    def log_persistence(self) -> Array:
        """Return the logarithm of the lag in s at which D(t) first reaches 1 − 1/e of D at the
        horizon. If it has done so at the curve's first lag, that lag is returned, as a bound."""
        curve, motility = self.diffusion, self.log_motility()
        level, values = _PERSISTENCE_LEVEL * math.exp(motility[0]), curve.rows[0]
        after = int(np.argmax(values >= level))
        if not after:
            return np.append(math.log(curve.lags[0]), np.zeros(len(self.tracks)))
        crossing = slice(after - 1, after + 1)
        # An unresolved D has been raised, so the curve may reach the level only beyond the horizon.
        lag = min(float(np.interp(level, values[crossing], curve.lags[crossing])), self.horizon)
        around = np.clip([lag / _SLOPE_SPAN, lag * _SLOPE_SPAN], curve.lags[0], self.horizon)
        slope = np.diff(curve.at(around)[0]).item() / level / math.log(around[1] / around[0])
        # The crossing comes later if D at the horizon is larger, or if D at the crossing is
        # smaller.
        influences = (motility[1:] - curve.at(lag)[1:] / level) / max(slope, _LEAST_SLOPE)
        return np.append(math.log(lag), influences)

    def exponent(self) -> Array:
        """Return the slope of ln MSD on ln lag, from a quarter of the horizon to the horizon. It
        starts at one frame if a quarter of the horizon is less."""
        start = max(EXPONENT_START * self.horizon, self.frame_interval)
        return self.exponent_between(start, self.horizon)

    def exponent_between(self, start: float, end: float) -> Array:
        """Return the slope of ln MSD on ln lag between two lags in s."""
        logs = logarithm(self.msd.power_law_at(np.array([start, end])))
        return (logs[:, 1] - logs[:, 0]) / math.log(end / start)

    def _least_resolved(self) -> float:
        """Return the least D at the horizon that would be clearly above 0.

        A few cells say little of its error. So their scatter is blended with the error for a random
        walk that spreads as far by the horizon.
        """
        count, influences = len(self.tracks), self.diffusion.at(self.horizon)[1:]
        of_a_walk = self.msd.rows[0, self.msd.lags <= self.horizon].max() / (2 * self.horizon)
        squares = (
            count * influences @ influences + THEORY_CELLS * self.gaussian_variance * of_a_walk**2
        )
        factor = self.effects.of(self.tracks, influences).factors
        return _RESOLVED * math.sqrt(factor * squares / (count - 1 + THEORY_CELLS))


def horizon_in(data: FittedCohort) -> float:
    """Return the experiment's horizon in s. A window of time has that of the whole experiment."""
    return data.whole.shared(_chosen_horizon)


def _chosen_horizon(data: FittedCohort) -> float:
    """Return the user's horizon in s, or the default. That is the one which the tracks' lengths
    suggest, unless the moving cells' D(t) shows it to be needlessly long."""
    if data.options.horizon is not None:
        return data.options.horizon
    first, found = data.shared(_at_first_horizon)
    curves = [
        (each.diffusion, each.standard_error)
        for name, each in found.items()
        if name not in data.cohort.still_conditions
    ]
    return shortened(first, float(data.points.labels.frame_interval.max()), curves)


def _at_first_horizon(data: FittedCohort) -> tuple[float, dict[str, Spreading]]:
    """Return the user's horizon or the one that the tracks' lengths suggest, and its spreadings."""
    horizon = horizon_of(data.points, data.options)
    return horizon, _spreadings_at(data, horizon)


def spreadings(data: FittedCohort) -> dict[str, Spreading]:
    """Measure the spreading of each condition whose tracks reach the horizon, by condition."""
    if data is data.whole:
        first, found = data.shared(_at_first_horizon)
        if first == horizon_in(data):
            return found
    return _spreadings_at(data, horizon_in(data))


def _spreadings_at(data: FittedCohort, horizon: float) -> dict[str, Spreading]:
    """Do the work of `spreadings` at this horizon in s."""
    longest = longest_lags(data.points)
    is_first = horizon == horizon_of(data.whole.points, data.options)
    random = data.shared(random_steps) if is_first else random_steps(data, horizon)
    parts: dict[str, list[Spreading]] = {}
    for numbers in members_of(numbered(data.points.labels.frame_interval)):
        for condition, part in _at_one_interval(data, random, numbers, horizon, longest):
            parts.setdefault(condition, []).append(part)
    return {
        name: _joined(parts[name])
        for name in data.design.conditions
        if name in parts and is_reached(horizon, longest[name])
    }


def _at_one_interval(
    data: FittedCohort,
    random: RandomSteps,
    numbers: Array,
    horizon: float,
    longest: Mapping[str, float],
) -> Iterator[tuple[str, Spreading]]:
    """Yield each condition's name and spreading, from the tracks with these numbers, which share a
    frame interval.

    `longest` holds the longest lag in s that each condition can show. Tracks without a step between
    adjacent frames are left out.
    """
    has_steps = np.bincount(data.points.adjacent_steps.track, minlength=len(data.points)) > 0
    if not len(numbers := numbers[has_steps[numbers]]):
        return
    points = data.points.select_tracks(numbers)
    interval, groups = float(points.labels.frame_interval[0]), random.groups[numbers]
    moves = random.steps.where(np.isin(random.steps.track, numbers)).moves
    frames = max(math.ceil(max(horizon, *longest.values()) / interval), _FEWEST_LAGS)
    products, effects = step_products(points, moves, frames), data.dependence.effects
    for own in members_of(numbered(points.labels.condition)):
        condition, of_own = points.labels.condition[own[0]], products.of_tracks(own)
        axes = random.changing_axes.get(condition, data.cohort.axes_of(condition))
        # A mean velocity takes more out of the steps where the cells move together.
        effect = effects.of_means(numbers[own])
        drifts = 0 if condition in random.changing_axes else effect * len(np.unique(groups[own]))
        sizes = numbers[own], of_own.pairs[:, 0] * interval, of_own.sums[:, 0]
        curves = curves_of(of_own, interval, axes, drifts, horizon)
        yield (
            condition,
            Spreading(horizon, longest[condition], interval, axes, *sizes, *curves, effects),
        )


def _joined(parts: list[Spreading]) -> Spreading:
    """Join one condition's spreadings at its frame intervals, each by its share of the tracked
    time.

    The curves get the lags of the longest interval, up to the first beyond what the tracks can
    show.
    """
    coarsest = max(parts, key=lambda part: part.frame_interval)
    times = np.concatenate([part.times for part in parts])
    shares = [part.times.sum() / times.sum() for part in parts]

    def shown(lags: Array) -> Array:
        return lags[: max(lags.searchsorted(coarsest.longest_lag) + 1, _FEWEST_LAGS)]

    def mean(lags: Array, by_part: list[Array]) -> LagCurve:
        weighted = [share * rows for share, rows in zip(shares, by_part, strict=True)]
        values = np.sum([rows[0] for rows in weighted], axis=0)
        return LagCurve(lags, np.vstack([values, *(rows[1:] for rows in weighted)]))

    lags, msd_lags = shown(coarsest.diffusion.lags), shown(coarsest.msd.lags)
    return coarsest._replace(
        tracks=np.concatenate([part.tracks for part in parts]),
        times=times,
        squares=np.concatenate([part.squares for part in parts]),
        diffusion=mean(lags, [part.diffusion.at(lags) for part in parts]),
        msd=mean(msd_lags, [part.msd.power_law_at(msd_lags) for part in parts]),
    )
