"""Whether a fitted model describes a track, judged by its standardised innovations."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import gammaincc

from langevidence.comparison.protocols import FitTest
from langevidence.core.arrays import Array
from langevidence.estimators.fit import Fit
from langevidence.models.model import Model
from langevidence.models.observation import PLANE

FEWEST_STEPS = 10
_LIMIT = 2.6  # in standard deviations; the four tests together reject about 3% of true models
_REPLICAS = 16  # simulations, where innovations are not quite normal
_MOST_LAGS, _NEAR_LAGS, _STEPS_PER_LAG = 10, 5, 5
_RESOLUTION = 0.25  # innovations whose lengths round to the same multiple of this are tied
_LEVELS = 400  # of those multiples; all longer ones are tied


def misfit(
    model: Model,
    fit: Fit,
    positions: Array,
    dt: float,
    tests: Sequence[FitTest],
    rng: np.random.Generator,
) -> tuple[FitTest, ...] | None:
    """The tests that the model fails, or None where they cannot be made."""
    missed = np.isnan(positions[:, 0])
    if not tests or len(missed) - np.count_nonzero(missed) <= FEWEST_STEPS:
        return None
    # The MAP leans toward small values, and the medians may lie off a ridge.
    errors = model.innovations(row := fit.likeliest, positions, dt)
    if errors is None or len(errors) < FEWEST_STEPS:
        return None
    scores = {test: float(SCORES[test](errors)) for test in tests}
    if any(map(math.isnan, scores.values())):
        return None
    failed = [test for test in tests if _fails(test, scores[test])]
    if not failed or not model.checked_by_simulation(row, dt, len(positions) - 1):
        return tuple(failed)
    replicas = np.ascontiguousarray(model.simulated_innovations(row, missed, dt, _REPLICAS, rng))
    return tuple(
        test for test in failed if _fails(test, _against(SCORES[test](replicas), scores[test]))
    )


def _against(null: Array, score: float) -> float:
    offsets = null - (mean := null.sum() / len(null))
    spread = math.sqrt(offsets @ offsets / (len(null) - 1))
    return float(score - mean) / (max(spread, 1) * math.sqrt(1 + 1 / len(null)))


def _fails(test: FitTest, score: float) -> bool:
    return (abs(score) if test == FitTest.TAILS else score) > _LIMIT  # light tails count too


def _correlation(errors: Array) -> Array:
    """Ljung-Box, on the products of errors along each other and across, which see turning."""
    *_, count, axes = errors.shape
    lags = _lags(count, _MOST_LAGS)
    products = errors.mT[..., None, :, :] @ _later(errors, len(lags))
    along = np.einsum("...ii", products)
    turning = products - products.mT
    squares = axes * along * along + axes**2 / 4 * np.einsum("...ij,...ij->...", turning, turning)
    box = squares @ (count * (count + 1) / (count - lags)) / _sum_of_squares(errors) ** 2
    return _from_chi_square(box, len(lags) * (1 + math.comb(axes, 2)))


def _tails(errors: Array) -> Array:
    """Gini's test, on lengths that are transformed to be exponential."""
    *_, count, axes = errors.shape
    ordered = np.sort(np.vecdot(errors, errors))
    ordered *= axes / 2 * count / ordered.sum(axis=-1, keepdims=True)
    if axes != PLANE:
        ordered = -np.log(np.maximum(gammaincc(axes / 2, ordered), 1e-300))
    gini = ordered @ np.arange(1.0 - count, count, 2) / ((count - 1) * ordered.sum(axis=-1))
    return (gini - 0.5) * math.sqrt(12 * (count - 1))


def _changing_variance(errors: Array) -> Array:
    """Do large errors come together? Ranks keep this apart from the tails.

    Whole pixels give steps of equal length, whose innovations then differ only by rounding or by a
    trace of the step before. Ranked apart, they would seem to depend on time.
    """
    *tracks, count, _ = errors.shape
    levels = np.fmin(np.sqrt(np.vecdot(errors, errors)) / _RESOLUTION + 0.5, _LEVELS - 1).astype(
        int
    )
    numbers = np.arange(math.prod(tracks)).reshape(*tracks, 1)  # each track has its own levels
    ties = np.bincount((levels := levels + _LEVELS * numbers).ravel())
    ranks = (ties.cumsum() - ties / 2).take(levels) - count * (numbers + 0.5)
    lags = len(_lags(count, _NEAR_LAGS))
    clustering = np.vecdot(ranks, _later(ranks[..., None], lags).sum(axis=-3)[..., 0])
    return clustering / np.maximum(np.vecdot(ranks, ranks), 1e-9) * math.sqrt(count / lags)


def _drift(errors: Array) -> Array:
    total, axes = errors.sum(axis=-2), errors.shape[-1]
    return _from_chi_square(axes * np.vecdot(total, total) / _sum_of_squares(errors), axes)


# Each is about standard normal for independent normal errors, in any number of axes. The errors
# have the shape (steps, axes), or (tracks, steps, axes) for a score each.
SCORES: dict[FitTest, Callable[[Array], Array]] = {
    FitTest.CORRELATION: _correlation,
    FitTest.TAILS: _tails,
    FitTest.CHANGING_VARIANCE: _changing_variance,
    FitTest.DRIFT: _drift,
}


def _lags(count: int, most: int) -> Array:
    return np.arange(1, min(most, count // _STEPS_PER_LAG) + 1)


def _later(errors: Array, lags: int) -> Array:
    """By lag from 1 and by step, with zeros beyond the track's end."""
    *tracks, count, axes = errors.shape
    padded = np.concatenate([errors, np.zeros((*tracks, lags, axes))], axis=-2)
    return padded.take(np.arange(1, lags + 1)[:, None] + np.arange(count), axis=-2)


def _sum_of_squares(errors: Array) -> Array:
    return np.einsum("...ij,...ij->...", errors, errors)


def _from_chi_square(value: Array, freedom: int) -> Array:
    """Wilson and Hilferty's normal score."""
    variance = 2 / (9 * freedom)
    return ((value / freedom) ** (1 / 3) - 1 + variance) / math.sqrt(variance)
