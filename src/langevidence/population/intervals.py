"""Student's 95% interval for a mean, and a way to keep an interval within the possible values."""

import math

import numpy as np
from scipy.special import expit, logit, ndtri, stdtrit

from langevidence.core.arrays import Array

# These are the bounds of a quantity that can take any positive value.
POSITIVE = (0.0, math.inf)


def student_interval(values: Array) -> tuple[float, float, float]:
    """Give the mean of the values and the two ends of Student's 95% interval for it. The ends are
    NaN for fewer than two values, and so is the mean of none."""
    if len(values) < 2:
        return values[0] if len(values) else np.nan, np.nan, np.nan
    half_width = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
    return values.mean(), values.mean() - half_width, values.mean() + half_width


def student_widening(freedom: Array | float) -> Array:
    """Give the factor on a variance that makes a normal 95% interval as wide as Student's with
    these degrees of freedom."""
    return (stdtrit(freedom, 0.975) / ndtri(0.975)) ** 2


def bounded_interval(means: Array, half_widths: Array, bounds: tuple[float, float]) -> Array:
    """Turn the intervals mean ± half-width into intervals that stay within `bounds`.

    Each is carried over to a scale that has no bounds: the logarithm for a quantity with only a
    lower bound, and the logit for one with two. This is done by the delta method, as for the Wald
    interval of a generalised linear model. So a narrow interval stays as it was, and the mean stays
    the arithmetic one. The result has the shape (2, ...), with the lower ends first.
    """
    lowest, highest = bounds
    span = highest - lowest if highest < math.inf else 1.0
    # Rounding can put the mean just beyond a bound, as for the straightness of straight paths.
    places = (np.clip(means, *bounds) - lowest) / span
    offsets = np.multiply.outer([-1, 1], half_widths)
    if highest < math.inf:
        slopes = span * places * (1 - places)
        return lowest + span * expit(logit(places) + offsets / np.where(slopes > 0, slopes, 1))
    return lowest + places * np.exp(offsets / np.where(places > 0, places, 1))
