"""Whether a fitted model describes a track, judged by its standardised innovations."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import gammaincc

from langevidence.comparison.protocols import FitTest
from langevidence.core.arrays import Array
from langevidence.estimators.fit import Fit
from langevidence.models.model import Model

FEWEST_STEPS = 10
_LIMIT = 2.6  # in standard deviations; the four tests together reject about 3% of true models
_REPLICAS = 16  # simulations, where innovations are not quite normal
_CANDIDATES = 31  # posterior draws that compete with the MAP to be the row tested
_MOST_LAGS, _NEAR_LAGS, _STEPS_PER_LAG = 10, 5, 5
_RESOLUTION = 0.25  # innovations whose lengths round to the same multiple of this are tied


def misfit(
    model: Model,
    fit: Fit,
    positions: Array,
    dt: float,
    tests: Sequence[FitTest],
    rng: np.random.Generator,
) -> tuple[FitTest, ...] | None:
    """The tests that the model fails, or None where they cannot be made."""
    missed = np.isnan(positions)
    if not tests or np.count_nonzero(~missed[:, 0]) <= FEWEST_STEPS:
        return None
    # The MAP leans toward small values, and the medians may lie off a ridge.
    draws = fit.samples[:: len(fit.samples) // _CANDIDATES][:_CANDIDATES]
    rows = np.vstack([model.row(fit.map), draws])
    row = rows[np.nanargmax(model.likelihood(positions, dt)(rows))]

    errors, steps = model.innovations(row, positions, dt), len(positions) - 1
    if errors is None or len(errors) < FEWEST_STEPS:
        return None
    scores = {test: SCORES[test](errors) for test in tests}
    if np.isnan(list(scores.values())).any():
        return None
    failed = [test for test in tests if _fails(test, scores[test])]
    if not failed or not model.checked_by_simulation(row, dt, steps):
        return tuple(failed)
    # The replicas are stretches of one long simulation, each with the track's own gaps.
    long = model.simulate(row, dt, _REPLICAS * steps, rng)
    long[1:][np.tile(missed[1:], (_REPLICAS, 1))] = np.nan
    simulated = model.innovations(row, long, dt)
    assert simulated is not None
    replicas = np.array_split(simulated, _REPLICAS)
    return tuple(test for test in failed if _fails(test, _against(replicas, test, scores[test])))


def _against(replicas: Sequence[Array], test: FitTest, score: float) -> float:
    null = np.array([SCORES[test](errors) for errors in replicas])
    return (score - null.mean()) / (max(null.std(ddof=1), 1) * math.sqrt(1 + 1 / len(null)))


def _fails(test: FitTest, score: float) -> bool:
    return (abs(score) if test == FitTest.TAILS else score) > _LIMIT  # light tails count too


def _correlation(errors: Array) -> float:
    """Ljung-Box, on the products of errors along each other and across, which see turning."""
    count, axes = errors.shape
    lags, total = _lags(count, _MOST_LAGS), np.square(errors).sum()
    products = np.array([errors[:-lag].T @ errors[lag:] for lag in lags]) / total
    along = np.trace(products, axis1=1, axis2=2)
    across = np.square(products - products.mT).sum(axis=(1, 2)) / 2
    box = (axes * along**2 + axes**2 / 2 * across) @ (
        count * (count + 1) / (count - np.array(lags))
    )
    return _from_chi_square(box, len(lags) * (1 + math.comb(axes, 2)))


def _tails(errors: Array) -> float:
    """Gini's test, on lengths that are transformed to be exponential."""
    count, axes = errors.shape
    squares = np.square(errors).sum(axis=1)
    beyond = gammaincc(axes / 2, axes / 2 * squares / squares.mean())
    ordered = np.sort(-np.log(np.maximum(beyond, 1e-300)))
    gini = (2 * np.arange(count) - count + 1) @ ordered / ((count - 1) * ordered.sum())
    return float(gini - 0.5) * math.sqrt(12 * (count - 1))


def _changing_variance(errors: Array) -> float:
    """Do large errors come together? Ranks keep this apart from the tails.

    Whole pixels give steps of equal length, whose innovations then differ only by rounding or by a
    trace of the step before. Ranked apart, they would seem to depend on time.
    """
    lengths = np.round(np.linalg.norm(errors, axis=1) / _RESOLUTION)
    _, level, ties = np.unique(lengths, return_inverse=True, return_counts=True)
    if len(ties) == 1:
        return 0.0
    ranks = (np.cumsum(ties) - ties / 2)[level] - len(errors) / 2
    lags = _lags(len(errors), _NEAR_LAGS)
    clustering = sum(ranks[:-lag] @ ranks[lag:] for lag in lags) / (ranks @ ranks)
    return float(clustering) * math.sqrt(len(errors) / len(lags))


def _drift(errors: Array) -> float:
    axes = errors.shape[1]
    size = axes * np.square(errors.sum(axis=0)).sum() / np.square(errors).sum()
    return _from_chi_square(size, axes)


# Each is about standard normal for independent normal errors, in any number of axes.
SCORES: dict[FitTest, Callable[[Array], float]] = {
    FitTest.CORRELATION: _correlation,
    FitTest.TAILS: _tails,
    FitTest.CHANGING_VARIANCE: _changing_variance,
    FitTest.DRIFT: _drift,
}


def _lags(count: int, most: int) -> range:
    return range(1, min(most, count // _STEPS_PER_LAG) + 1)


def _from_chi_square(value: float, freedom: int) -> float:
    """Wilson and Hilferty's normal score."""
    variance = 2 / (9 * freedom)
    return ((value / freedom) ** (1 / 3) - 1 + variance) / math.sqrt(variance)
