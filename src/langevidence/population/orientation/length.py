"""This module estimates the common length of some noisy vectors in the plane, each of which may
point its own way.

Noise lengthens a vector, so that the plain length is above 0 even where the true one is not. With
M vectors whose components have the standard errors σ, the sum χ² = Σ |vector|² / σ² has a
chi-squared distribution with 2M degrees of freedom and the noncentrality length² · Σ 1 / σ² (for
one vector, Rice 1945, Bell System Technical Journal 24:46).
"""

import numpy as np
from scipy.special import chdtri, chndtrinc, gammaln, logsumexp, ndtri, ndtri_exp

# The intervals reach this many standard errors to either side, and so leave out this share above.
_TAIL = 0.025
_REACH = -ndtri(_TAIL)
# An estimate is at least this many standard errors. A length cannot be negative, so no χ² should
# make it clearly so. Cutting there moves the mean for a true 0 by only 0.08 standard errors.
_LEAST_SCORE = -1.0


def debiased_length(chi_squared: float, vectors: int, precision: float) -> tuple[float, float]:
    """Give an estimate of the length and its standard error, which can be used as a normal one.

    `precision` is Σ 1 / σ². The estimate over its error is the normal score of the exact test for a
    length of 0, so for that it scatters evenly about 0. The upper end of its 95% interval is the
    exact upper limit. Below the median of χ² that limit falls toward 0, and is held instead.
    """
    score = max(_normal_score(chi_squared, vectors), _LEAST_SCORE)
    held = max(chi_squared, chdtri(2 * vectors, 0.5))
    highest = np.sqrt(chndtrinc(held, 2 * vectors, _TAIL) / precision)
    error = highest / (max(score, 0) + _REACH)
    return float(score * error), float(error)


def _normal_score(chi_squared: float, vectors: int) -> float:
    """Give the standard normal value that is exceeded as seldom as this χ² is by chance.

    For 2M degrees of freedom that chance is exp(−h) Σ hᵏ / k!, with h = χ² / 2 and k from 0 to
    M − 1. It is summed in logarithms, since it may be far smaller than any float.
    """
    half, orders = max(chi_squared / 2, np.finfo(float).tiny), np.arange(vectors)
    log_chance = logsumexp(orders * np.log(half) - gammaln(orders + 1)) - half
    return float(-ndtri_exp(min(log_chance, 0.0)))
