"""This module decides whether cells fall into clear groups by their speeds, by fitting a mixture of
normal laws to the speeds' logarithms.

Each movie has an offset of its own, so that movies that differ from each other do not pass for
groups of cells. Groups are added one at a time for as long as the likelihood gains enough.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array

# At most this many groups are sought. More could not be told apart in a usual experiment.
_MOST_GROUPS = 3
# Expectation-maximisation takes at most this many rounds. Clear groups need far fewer.
_ROUNDS = 60
# It stops once a round changes the log likelihood by less than this many nats.
_SETTLED = 0.01
# A group needs this many cells, so that its own motion can be estimated.
_FEWEST_CELLS = 5
# A group also needs this share of the cells, so that a few bad tracks among thousands make none.
_LEAST_SHARE = 0.03
# Neighbouring groups must differ in speed by this factor, or they are one skewed population.
_LEAST_RATIO = 2.0
# The density between two groups must also fall to this share of the lower peak, as a clear valley.
_DIP = 0.5
# A further group must gain this many nats of log likelihood beyond the penalty of the Bayesian
# information criterion (Schwarz 1978), to guard against groups that arise by chance.
_PENALTY = 4.0
# This deviation of ln speed is added to every group's, so that no group can collapse onto a few
# equal cells.
_NARROWEST = 0.08
# Movies with fewer cells than this share one offset, since their own would absorb the groups.
_CELLS_FOR_AN_OFFSET = 10


class _Mixture(NamedTuple):
    """A mixture holds each group's share, and its mean and variance of ln speed."""

    log_likelihood: float
    shares: Array
    means: Array
    variances: Array
    # This is the number of each cell's likeliest group.
    labels: Array

    def density(self, values: Array) -> Array:
        """Return each group's part of the density at each value, of shape (groups, values), up to a
        constant factor."""
        squares = (values - self.means[:, None]) ** 2 / self.variances[:, None]
        return (self.shares / np.sqrt(self.variances))[:, None] * np.exp(-squares / 2) + 1e-300


def groups_among(log_speeds: Array, movies: Array, design_effect: float = 1.0) -> Array:
    """Return the number of each cell's group, counted from 0 for the slowest. All cells get 0
    unless the groups are clear.

    `log_speeds` and `movies` give each cell's ln speed and the number of its movie. Where cells
    move together, `design_effect` of them say only as much as one.
    """
    _, movies, counts = np.unique(movies, return_inverse=True, return_counts=True)
    _, movies = np.unique(
        np.where(counts[movies] < _CELLS_FOR_AN_OFFSET, -1, movies), return_inverse=True
    )
    labels = np.zeros(len(log_speeds), int)
    best = _fitted(log_speeds, movies, labels)
    centred = log_speeds - (np.bincount(movies, log_speeds) / np.bincount(movies))[movies]
    # A group has three parameters, each of which costs half the logarithm of the number of cells.
    penalty = design_effect * (_PENALTY + 1.5 * np.log(max(len(labels) / design_effect, 1)))
    for count in range(2, min(_MOST_GROUPS, len(labels) // _FEWEST_CELLS) + 1):
        tried = (
            _fitted(log_speeds, movies, _with_one_more_group(each, best.labels))
            for each in (log_speeds, centred)
        )
        larger = max(tried, key=lambda each: each.log_likelihood)
        if larger.log_likelihood < best.log_likelihood + penalty:
            break
        best = larger
        labels = best.labels if _is_clear(best, count) else labels
    return labels


def _with_one_more_group(values: Array, labels: Array) -> Array:
    """Return the labels with one group cut in two, at the threshold of the values that explains the
    most variance."""
    most, found = -1.0, labels
    for group in np.flatnonzero(np.bincount(labels) > 1):
        ordered = np.sort(values[labels == group])
        below, sums = np.arange(1, len(ordered)), (ordered - ordered.mean()).cumsum()[:-1]
        gains = sums**2 * (1 / below + 1 / below[::-1])
        if gains.max() > most:
            is_cut = (labels == group) & (values > ordered[gains.argmax()])
            most, found = gains.max(), np.where(is_cut, labels.max() + 1, labels)
    return found


def _fitted(values: Array, movies: Array, labels: Array) -> _Mixture:
    """Fit the mixture and the movies' offsets by expectation-maximisation (Dempster, Laird and
    Rubin 1977), starting from these labels."""
    # This holds each cell's chance to belong to each group, with shape (groups, cells).
    chances = np.equal.outer(np.arange(labels.max() + 1), labels).astype(float)
    shifted, log_likelihood = values, -np.inf
    for _ in range(_ROUNDS):
        sizes = chances.sum(axis=1) + 1e-9
        means = chances @ shifted / sizes
        variances = np.vecdot(chances, (shifted - means[:, None]) ** 2) / sizes + _NARROWEST**2
        precisions = (1 / variances) @ chances
        offsets = np.bincount(movies, values * precisions - (means / variances) @ chances)
        shifted = values - (offsets / np.bincount(movies, precisions))[movies]
        mixture = _Mixture(log_likelihood, sizes / len(values), means, variances, labels)
        totals = (densities := mixture.density(shifted)).sum(axis=0)
        chances, before = densities / totals, log_likelihood
        log_likelihood = float(np.log(totals).sum())
        if abs(log_likelihood - before) < _SETTLED:
            break
    order = np.argsort(means)
    labels = chances[order].argmax(axis=0)
    return _Mixture(log_likelihood, mixture.shares[order], means[order], variances[order], labels)


def _is_clear(mixture: _Mixture, count: int) -> bool:
    """Tell whether all `count` groups are large enough, lie far enough apart, and have valleys
    between them."""
    sizes = np.bincount(mixture.labels, minlength=count)
    if sizes.min() < max(_FEWEST_CELLS, _LEAST_SHARE * sizes.sum()):
        return False
    for slower, faster in pairwise(mixture.means):
        heights = mixture.density(np.linspace(slower, faster, 40)).sum(axis=0)
        if faster - slower < np.log(_LEAST_RATIO) or heights.min() > _DIP * heights[[0, -1]].min():
            return False
    return True
