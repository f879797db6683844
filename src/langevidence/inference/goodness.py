"""Whether a fitted model describes a track, judged by its standardised innovations."""

import math

import numpy as np

from langevidence.arrays import Array
from langevidence.inference.fit import Fit
from langevidence.models.model import Model

REASONS = ("correlation", "tails", "changing_variance", "drift")
FEWEST_STEPS = 10
_LIMIT = 2.6  # in standard deviations; the four tests together reject about 3% of true models
_REPLICAS = 16


def misfit(
    model: Model, fit: Fit, positions: Array, dt: float, rng: np.random.Generator
) -> list[str] | None:
    """The tests that the model fails, or None where they cannot be made."""
    if model.innovations(fit.samples[0], positions, dt) is None or len(positions) <= FEWEST_STEPS:
        return None
    # The MAP leans toward small values, and the medians may lie off a ridge.
    candidates = np.vstack([list(fit.map.values()), fit.samples[:: len(fit.samples) // 31][:31]])
    row = candidates[np.nanargmax(model.likelihood(positions, dt)(candidates))]

    def scores_of(track: Array) -> Array:
        innovations = model.innovations(row, track, dt)
        assert innovations is not None
        return _scores(innovations) if len(innovations) >= FEWEST_STEPS else np.full(4, np.nan)

    scores, steps = scores_of(positions), len(positions) - 1
    if np.isnan(scores).any():
        return None
    if _failures(scores) and model.checked_by_simulation(row, dt, steps):
        missed = 0 * positions
        null = [scores_of(model.simulate(row, dt, steps, rng) + missed) for _ in range(_REPLICAS)]
        spread = np.maximum(np.std(null, axis=0, ddof=1), 1) * math.sqrt(1 + 1 / _REPLICAS)
        return [
            r
            for r in _failures((scores - np.mean(null, axis=0)) / spread)
            if r in _failures(scores)
        ]
    return _failures(scores)


def _failures(scores: Array) -> list[str]:
    sizes = np.where(np.array(REASONS) == "tails", np.abs(scores), scores)  # light tails count too
    return [reason for reason, size in zip(REASONS, sizes, strict=True) if size > _LIMIT]


def _scores(innovations: Array) -> Array:
    """Four statistics, each about standard normal for independent normal innovations."""
    errors = innovations[:, 0] + 1j * innovations[:, 1]
    count, squares = len(errors), np.abs(errors) ** 2
    lags = np.arange(1, min(10, count // 5) + 1)

    # Ljung-Box. The imaginary parts see turning to one side.
    correlations = np.array([np.vdot(errors[:-lag], errors[lag:]) for lag in lags]) / squares.sum()
    box = 2 * count * (count + 1) * (np.abs(correlations) ** 2 / (count - lags)).sum()

    # Gini's test that the squared lengths are exponential.
    order = np.argsort(squares, kind="stable")
    gini = (2 * np.arange(count) - count + 1) @ squares[order] / ((count - 1) * squares.sum())

    # Do large errors come together? Ranks keep this apart from the tails.
    ranks = np.empty(count)
    ranks[order] = np.arange(count) - (count - 1) / 2
    near = lags[:5]
    clustering = sum(ranks[:-lag] @ ranks[lag:] for lag in near) / (ranks @ ranks)

    return np.array(
        [
            _from_chi_square(box, 2 * len(lags)),
            (gini - 0.5) * math.sqrt(12 * (count - 1)),
            clustering * math.sqrt(count / len(near)),
            _from_chi_square(2 * abs(errors.sum()) ** 2 / squares.sum(), 2),
        ]
    )


def _from_chi_square(value: float, freedom: int) -> float:
    """Wilson and Hilferty's normal score."""
    variance = 2 / (9 * freedom)
    return ((value / freedom) ** (1 / 3) - 1 + variance) / math.sqrt(variance)
