"""Whether a fitted model describes a track, judged by its standardised innovations."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import gammaincc

from langevidence.comparison.protocols import FitTest
from langevidence.core.arrays import Array
from langevidence.estimators.evidence import Case
from langevidence.estimators.fit import Fit
from langevidence.filters.lanes.arguments import ByTrack
from langevidence.models.model import Model
from langevidence.models.observation import PLANE

FEWEST_STEPS = 10
_LIMIT = 2.6  # in standard deviations; the four tests together reject about 3% of true models
_REPLICAS = 16  # simulations, where innovations are not quite normal
_MOST_LAGS, _NEAR_LAGS, _STEPS_PER_LAG = 10, 5, 5
_RESOLUTION = 0.25  # innovations whose lengths round to the same multiple of this are tied
_LEVELS = 400  # of those multiples; all longer ones are tied

Failed: TypeAlias = tuple[FitTest, ...] | None
"""The tests that a model fails, or None where they cannot be made."""


def misfits(
    model: Model, fitted: Sequence[tuple[Case, Fit]], tests: Sequence[FitTest]
) -> list[Failed]:
    failed: list[Failed] = [None] * len(fitted)
    found = (_innovations(model, *each) if tests else None for each in fitted)
    if not (errors := {i: each for i, each in enumerate(found) if each is not None}):
        return failed
    for i, own in zip(errors, scores(tests, [*errors.values()]).T.tolist(), strict=True):
        if not any(map(math.isnan, own)):
            suspect = {test: z for test, z in zip(tests, own, strict=True) if _fails(test, z)}
            failed[i] = _confirmed(suspect, model, *fitted[i])
    return failed


def scores(tests: Sequence[FitTest], errors: Sequence[Array] | Array) -> Array:
    """By test and track, from each track's errors of shape (steps, axes). Each is about standard
    normal for independent normal errors, in any number of axes."""
    padded = errors if isinstance(errors, np.ndarray) else ByTrack.of(errors).tables
    counts = np.array([len(each) for each in errors], float)[:, None]
    return np.array([_SCORES[test](padded, counts) for test in tests])


def _innovations(model: Model, case: Case, fit: Fit) -> Array | None:
    if np.count_nonzero(~np.isnan(case.positions[:, 0])) <= FEWEST_STEPS:
        return None
    # The MAP leans toward small values, and the medians may lie off a ridge.
    errors = model.innovations(fit.likeliest, case.positions, case.dt)
    return None if errors is None or len(errors) < FEWEST_STEPS else errors


def _confirmed(suspect: dict[FitTest, float], model: Model, case: Case, fit: Fit) -> Failed:
    """By the model's own simulations, where it asks for those."""
    (positions, dt, rng), row, tests = case, fit.likeliest, tuple(suspect)
    if not tests or not model.checked_by_simulation(row, dt, len(positions) - 1):
        return tests
    replicas = model.simulated_innovations(row, np.isnan(positions[:, 0]), dt, _REPLICAS, rng)
    nulls = zip(tests, scores(tests, np.ascontiguousarray(replicas)), strict=True)
    return tuple(test for test, null in nulls if _fails(test, _against(null, suspect[test])))


def _against(null: Array, score: float) -> float:
    offsets = null - (mean := null.sum() / len(null))
    spread = math.sqrt(offsets @ offsets / (len(null) - 1))
    return float(score - mean) / (max(spread, 1) * math.sqrt(1 + 1 / len(null)))


def _fails(test: FitTest, score: float) -> bool:
    return (abs(score) if test == FitTest.TAILS else score) > _LIMIT  # light tails count too


def _correlation(errors: Array, counts: Array) -> Array:
    """Ljung-Box, on the products of errors along each other and across, which see turning."""
    axes, lags = errors.shape[-1], np.arange(1, _MOST_LAGS + 1)
    is_used = lags <= counts // _STEPS_PER_LAG
    products = _later(errors, _MOST_LAGS) @ errors[:, None]
    along = np.einsum("...ii", products)
    turning = products - products.mT
    squares = axes * along * along + axes**2 / 4 * np.einsum("...ij,...ij->...", turning, turning)
    weights = is_used * counts * (counts + 1) / np.maximum(counts - lags, 1)
    box = np.vecdot(squares, weights) / _sum_of_squares(errors) ** 2
    return _from_chi_square(box, is_used.sum(axis=1) * (1 + math.comb(axes, 2)))


def _tails(errors: Array, counts: Array) -> Array:
    """Gini's test, on lengths that are transformed to be exponential."""
    _, room, axes = errors.shape
    ordered, count = np.sort(_squared_lengths(errors)), counts[:, 0]  # the padding comes first
    if axes != PLANE:
        ordered *= axes / 2 * counts / ordered.sum(axis=1, keepdims=True)
        ordered = -np.log(np.maximum(gammaincc(axes / 2, ordered), 1e-300))
    weights = counts - np.arange(2 * room - 1, 0, -2)
    gini = np.vecdot(ordered, weights) / ((count - 1) * ordered.sum(axis=1))
    return (gini - 0.5) * np.sqrt(12 * (count - 1))


def _changing_variance(errors: Array, counts: Array) -> Array:
    """Do large errors come together? Ranks keep this apart from the tails.

    Whole pixels give steps of equal length, whose innovations then differ only by rounding or by a
    trace of the step before. Ranked apart, they would seem to depend on time.
    """
    tracks, room, _ = errors.shape
    levels = np.fmin(np.sqrt(_squared_lengths(errors)) / _RESOLUTION + 0.5, _LEVELS - 1).astype(int)
    levels += (levels.max() + 1) * np.arange(tracks)[:, None]  # each track has its own
    is_seen, earlier = np.arange(room) < counts, counts.cumsum()[:, None] - counts
    ties = np.bincount(levels.ravel(), is_seen.ravel())
    ranks = ((ties.cumsum() - ties / 2).take(levels) - earlier - counts / 2) * is_seen
    is_used = np.arange(1, _NEAR_LAGS + 1) <= counts // _STEPS_PER_LAG
    by_lag = np.vecdot(_later(ranks, _NEAR_LAGS), ranks[:, None])
    clustering = np.vecdot(by_lag, is_used) / np.maximum(np.vecdot(ranks, ranks), 1e-9)
    return clustering * np.sqrt(counts[:, 0] / is_used.sum(axis=1))


def _drift(errors: Array, _: Array) -> Array:
    total, axes = np.einsum("...ij->...j", errors), errors.shape[-1]
    return _from_chi_square(axes * np.vecdot(total, total) / _sum_of_squares(errors), axes)


# From errors of shape (tracks, steps, axes), with zeros beyond a track's end; and a column of their
# counts.
_SCORES: dict[FitTest, Callable[[Array, Array], Array]] = {
    FitTest.CORRELATION: _correlation,
    FitTest.TAILS: _tails,
    FitTest.CHANGING_VARIANCE: _changing_variance,
    FitTest.DRIFT: _drift,
}


def _later(values: Array, lags: int) -> Array:
    """By track and by lag from 1, with the steps last."""
    padded = np.concatenate([values[:, 1:], np.zeros_like(values[:, :lags])], axis=1)
    return sliding_window_view(padded, values.shape[1], axis=1)


def _squared_lengths(errors: Array) -> Array:
    return np.square(errors) @ np.ones(errors.shape[-1])


def _sum_of_squares(errors: Array) -> Array:
    return np.einsum("...ij,...ij->...", errors, errors)


def _from_chi_square(value: Array, freedom: Array | int) -> Array:
    """Wilson and Hilferty's normal score."""
    variance = 2 / (9 * freedom)
    return ((value / freedom) ** (1 / 3) - 1 + variance) / np.sqrt(variance)
