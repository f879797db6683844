"""What counts as a yes to each question about a cell."""

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.questions import Question
from langevidence.filters.kalman import Spectrum

_SHORTEST_MEMORY = 0.5  # frames; a velocity that is forgotten sooner looks Brownian
_MINOR_SHARE = 0.1  # of the variance of a step, below which a part of the motion does not count
SMALLEST_SPREAD = 0.2  # of ln a: the speed then varies by about a fifth


def is_persistent(rate: Array | float, dt: float) -> Array:
    return np.asarray(rate * dt * _SHORTEST_MEMORY < 1)


def of_spectrum(spectrum: Spectrum, dt: float) -> dict[Question, Array | bool]:
    """A part of the motion counts only if it shows in the steps."""
    slow = _step_variance(spectrum.slow_rate, spectrum.slow_variance, dt)
    fast = _step_variance(spectrum.fast_rate, spectrum.fast_variance, dt)
    total = slow + fast + 2 * spectrum.diffusion * dt
    lasting = slow * is_persistent(spectrum.slow_rate, dt)
    both = np.minimum(lasting, total - slow) > _MINOR_SHARE * total
    lasting = lasting + fast * is_persistent(spectrum.fast_rate, dt)
    return {Question.PERSISTENT: lasting > _MINOR_SHARE * total, Question.SECOND_TIME_SCALE: both}


def _step_variance(rate: Array | float, variance: Array | float, dt: float) -> Array:
    return 2 * variance / rate**2 * ramp(rate * dt)


def ramp(x: Array | float) -> Array:
    """e⁻ˣ + x − 1, without cancellation near zero."""
    series = x**2 / 2 * (1 - x / 3 * (1 - x / 4 * (1 - x / 5 * (1 - x / 6 * (1 - x / 7)))))
    return np.where(x < 0.01, series, np.expm1(-x) + x)
