"""This module weighs every subset of an equation's terms, from one normal approximation to the
posterior of the equation that has them all.

The coordinates z have a standard normal prior, and the terms' coefficients come first among them.
If the log posterior is bᵀz − zᵀKz/2 plus a constant, then the equation that keeps only the
coordinates S has, up to a constant, the log evidence

    ln Z = b_Sᵀ·K_SS⁻¹·b_S/2 − ln det K_SS/2.

Each number of terms has the same prior probability, and so has each subset of one size. That guards
against false terms however many candidates there are (Scott and Berger 2010, Annals of Statistics
38, 2587).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln, log_ndtr, ndtr, softmax

from langevidence.core.arrays import Array

# These shares of a posterior lie below its median, and below the ends of its central 95%.
_LEVELS = np.array([0.5, 0.025, 0.975])
# A quantile is found by this many bisections, which is far more than its digits need.
_BISECTIONS = 30
# A subset is left out of a quantile if it is this much less probable than the likeliest.
_NEGLIGIBLE = 1e-5


class Subsets(NamedTuple):
    """This holds every subset's weight and posterior. Subset n has the terms whose bits are set in
    n, and the last three arrays have the shape (subsets, coordinates)."""

    log_weights: Array  # This is ln(evidence × prior), up to a constant, of shape (subsets,).
    is_kept: Array
    means: Array
    deviations: Array

    @property
    def probabilities(self) -> Array:
        return softmax(self.log_weights)

    def quantiles(self, coordinate: int) -> Array:
        """Return a coordinate's median and the ends of its central 95% interval, averaged over the
        subsets that keep it."""
        among = np.flatnonzero(self.is_kept[:, coordinate])
        weights = softmax(self.log_weights[among])
        is_used = weights > _NEGLIGIBLE * weights.max()
        weights = weights[is_used] / weights[is_used].sum()
        means, deviations = (
            each[among[is_used], coordinate] for each in (self.means, self.deviations)
        )
        low, high = (means - 3 * deviations).min(), (means + 3 * deviations).max()
        middle, reach = np.full(len(_LEVELS), (low + high) / 2), (high - low) / 4
        for _ in range(_BISECTIONS):
            below = ndtr((middle[:, None] - means) / deviations) @ weights
            middle, reach = middle + reach * np.sign(_LEVELS - below), reach / 2
        return middle


def weigh_subsets(terms: int, mean: Array, precision: Array) -> Subsets:
    """Weigh all subsets of the first `terms` coordinates, given the full posterior's mean and its
    precision K. The last of them has only the positive half of its prior."""
    is_kept = np.ones((2**terms, len(mean)), bool)
    is_kept[:, :terms] = np.arange(2**terms)[:, None] >> np.arange(terms) & 1
    sizes, pull = is_kept[:, :terms].sum(axis=1), precision @ mean
    log_weights, (means, deviations) = log_prior(sizes, terms), np.zeros((2, *is_kept.shape))
    for size in range(terms + 1):
        group = np.flatnonzero(sizes == size)
        kept = np.nonzero(is_kept[group])[1].reshape(len(group), -1)
        covariances = np.linalg.inv(precision[kept[:, :, None], kept[:, None]])
        own = np.einsum("sij,sj->si", covariances, pull[kept])
        log_weights[group] += (np.vecdot(own, pull[kept]) + np.linalg.slogdet(covariances)[1]) / 2
        means[group[:, None], kept] = own
        deviations[group[:, None], kept] = np.sqrt(np.einsum("sii->si", covariances))
    with_last = is_kept[:, terms - 1]
    heights = means[with_last, terms - 1] / deviations[with_last, terms - 1]
    log_weights[with_last] += np.log(2) + log_ndtr(heights)
    return Subsets(log_weights, is_kept, means, deviations)


def log_prior(sizes: Array, terms: int) -> Array:
    """Return the ln prior probability of a subset with each of these numbers of terms."""
    return betaln(sizes + 1, terms - sizes + 1)
