"""This module finds how much of the steps' variance is true motion, and not position error.

C(k) is the mean dot product of a cell's steps k frames apart. Position error adds to C(0), takes
half as much from C(1), and leaves later lags alone. So S = C(0) + 2 C(1) is free of it, and

    true C(0) = S − 2 · true C(1),    true C(1) = decay · C(2)

If the velocity is forgotten exponentially, as under the Ornstein-Uhlenbeck (OU) law, the decay from
one lag to the next is the same at all lags, and so equals C(2) / C(3).
"""

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_means, group_sums
from langevidence.population.horizon.covariances import step_products
from langevidence.tracks.points import Points

# A measured C(k) errs by about C(0) / √pairs. C(2) must be this many such errors to show a memory.
# Otherwise the cells count as diffusing, since noise in C(2) would be magnified by a steep decay.
_CLEAR_MEMORY = 3.0
# C(2) / C(3) and the decay of pure OU motion count equally once C(3) is this many such errors. The
# ratio then errs by about a sixth, which is as much as the decays of real cells and of OU differ.
_CLEAR_DECAY = 8.0
# The decay of pure OU motion is looked up among these frame intervals, in persistence times. Beyond
# the last, C(2) is too small to show anything.
_INTERVALS = np.geomspace(1.6, 0.01, 40)
# An influence is found by changing a track's weight by this share, which is small enough for the
# response to be linear.
_WEIGHT_STEP = 1e-6


def true_shares(
    points: Points, moves: Array, sets: Array, inflations: Array
) -> tuple[Array, Array]:
    """Give the true steps' share of the measured variance in each set of tracks, and the variance
    of that share, from how much the tracks differ.

    `moves` holds the table's adjacent steps about their drift, as (steps, axes). `sets` numbers
    each track's set from 0. `inflations` says for each track by what factor the motion that it
    shares with others raises the variance of a C(k).
    """
    products, count = step_products(points, moves, 3), sets.max() + 1
    pairs = group_sums(sets, products.pairs, count).clip(1)
    covariances = group_sums(sets, products.sums, count) / pairs
    errors, inflation = 1 / np.sqrt(pairs[:, 2]), group_means(sets, inflations).clip(1)
    shares, own = _true_share(covariances, errors, inflation), covariances[sets]
    influences = (products.sums - own * products.pairs) / pairs[sets]
    moved = _true_share(own + _WEIGHT_STEP * influences, errors[sets], inflation[sets])
    return shares, group_sums(sets, ((moved - shares[sets]) / _WEIGHT_STEP) ** 2, count)


def _true_share(covariances: Array, errors: Array, inflation: Array) -> Array:
    """Give true C(0) / C(0), from C(0) to C(3) as (rows, 4).

    `errors` holds the error of a C(k) over C(0) if the cells are independent, and `inflation` the
    factor on its square if they are not. Both are (rows,).

    Where C(3) is noisy, the decay leans on that of OU motion with the same C(2) / S. The true C(1)
    is kept between the measured one, at which there is no error, and S / 3, at which it equals the
    true C(0).
    """
    c0, c1, c2, c3 = (covariances / np.where(covariances[:, :1] > 0, covariances[:, :1], 1)).T
    whole, weight = c0 + 2 * c1, inflation * (_CLEAR_DECAY * errors) ** 2
    usual = _decay_of_ou(c2 / np.where(whole > 0, whole, 1))
    decay = ((c2 * c3 + weight * usual) / (c3**2 + weight)).clip(1)
    true_c1 = np.where(c2 > _CLEAR_MEMORY * errors, decay * c2, 0)
    return whole - 2 * np.maximum(np.minimum(true_c1, whole / 3), c1)


def _decay_of_ou(ratios: Array) -> Array:
    """Give the decay eˣ of the OU motion that has these values of C(2) / S.

    With frames x persistence times apart, C(0) ∝ 2 (x − 1 + e⁻ˣ) and C(1) ∝ (1 − e⁻ˣ)².
    """
    x = _INTERVALS
    c0, c1 = 2 * (x + np.expm1(-x)), np.expm1(-x) ** 2
    return np.exp(np.interp(ratios, c1 * np.exp(-x) / (c0 + 2 * c1), x))
