"""Whether cells' ln speeds fall into clear groups, by a mixture of normal laws.

Each movie has an offset, so that movies that differ make no groups.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array

_MOST_GROUPS, _ROUNDS, _SETTLED = 3, 60, 0.01  # the last in nats
_FEWEST_CELLS, _LEAST_SHARE = 5, 0.03  # of a group
_LEAST_RATIO, _DIP = 2.0, 0.5  # between groups: of their speeds; of the valley to the lower peak
_PRICE = 4.0  # nats for a further group, beyond Schwarz's criterion
_NARROWEST = 0.08  # standard deviation
_CELLS_FOR_AN_OFFSET = 10


class _Mixture(NamedTuple):
    log_likelihood: float
    shares: Array
    means: Array
    variances: Array
    labels: Array  # each cell's likeliest group

    def density(self, values: Array) -> Array:
        """(values, groups)"""
        squares = (values[:, None] - self.means) ** 2 / self.variances
        return self.shares / np.sqrt(self.variances) * np.exp(-squares / 2) + 1e-300


def groups_among(log_speeds: Array, movies: Array) -> Array:
    """Each cell's group, from 0 for the slowest. All have 0 unless the groups are clear."""
    _, movies, counts = np.unique(movies, return_inverse=True, return_counts=True)
    _, movies = np.unique(
        np.where(counts[movies] < _CELLS_FOR_AN_OFFSET, -1, movies), return_inverse=True
    )
    labels = np.zeros(len(log_speeds), int)
    best = _fitted(log_speeds, movies, labels)
    centred = log_speeds - (np.bincount(movies, log_speeds) / np.bincount(movies))[movies]
    price = _PRICE + 1.5 * np.log(len(labels))
    for count in range(2, min(_MOST_GROUPS, len(labels) // _FEWEST_CELLS) + 1):
        tried = (
            _fitted(log_speeds, movies, _parted(each, best.labels))
            for each in (log_speeds, centred)
        )
        larger = max(tried, key=lambda each: each.log_likelihood)
        if larger.log_likelihood < best.log_likelihood + price:
            break
        best = larger
        labels = best.labels if _is_clear(best, count) else labels
    return labels


def _parted(values: Array, labels: Array) -> Array:
    """With one more group, by the cut that explains the most variance."""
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
    """By EM, from these groups."""
    chances, shifted, height = np.eye(labels.max() + 1)[labels], values, -np.inf
    for _ in range(_ROUNDS):
        sizes = chances.sum(axis=0) + 1e-9
        means = shifted @ chances / sizes
        variances = (chances * (shifted[:, None] - means) ** 2).sum(axis=0) / sizes + _NARROWEST**2
        pulls = chances / variances
        offsets = np.bincount(movies, values * pulls.sum(axis=1) - pulls @ means)
        shifted = values - (offsets / np.bincount(movies, pulls.sum(axis=1)))[movies]
        mixture = _Mixture(height, sizes / len(values), means, variances, labels)
        totals = (densities := mixture.density(shifted)).sum(axis=1)
        chances, gain = densities / totals[:, None], np.log(totals).sum() - height
        height = float(np.log(totals).sum())
        if abs(gain) < _SETTLED:
            break
    order = np.argsort(means)
    labels = chances[:, order].argmax(axis=1)
    return _Mixture(height, mixture.shares[order], means[order], variances[order], labels)


def _is_clear(mixture: _Mixture, count: int) -> bool:
    sizes = np.bincount(mixture.labels, minlength=count)
    if sizes.min() < max(_FEWEST_CELLS, _LEAST_SHARE * sizes.sum()):
        return False
    for slower, faster in pairwise(mixture.means):
        heights = mixture.density(np.linspace(slower, faster, 40)).sum(axis=1)
        if faster - slower < np.log(_LEAST_RATIO) or heights.min() > _DIP * heights[[0, -1]].min():
            return False
    return True
