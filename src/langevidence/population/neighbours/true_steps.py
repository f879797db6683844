"""This module finds how much of the steps' variance is true motion, and not position error.

C(k) is the mean dot product of a cell's steps k frames apart. Position error adds to C(0), takes
half as much from C(1), and leaves later lags alone. So S = C(0) + 2 C(1) is free of it, and

    true C(0) = S − 2 · true C(1),    true C(1) = decay · C(2)

The decay is that of the Ornstein-Uhlenbeck (OU) motion which has the same C(2) / S. C(2) / C(3)
shows it too, but is five times as noisy, and is too low if the cells have a second, longer memory.
So that ratio only serves to tell how far the cells depart from OU motion.
"""

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums
from langevidence.population.horizon.covariances import step_products
from langevidence.tracks.points import Points

# A measured C(k) errs by about C(0) / √pairs. C(2) must be this many such errors to show a memory.
# Otherwise the cells count as diffusing, since noise in C(2) would be magnified by a steep decay.
_CLEAR_MEMORY = 3.0
# C(3) departs from OU motion only as far as it does so by more than this many such errors.
_CLEAR_MISFIT = 2.0
# Where C(2) shows no memory, a briefer one or a camera's blur may still give the true C(1) this
# share of S. It is that of OU motion with a persistence time of half a frame.
_HIDDEN_MEMORY = 0.2
# The decay of OU motion is looked up among these frame intervals, in persistence times. Beyond the
# longest, C(2) is too small to show anything.
_INTERVALS = np.geomspace(2.0, 0.01, 40)
# An influence is found by changing a track's weight by this share, which is small enough for the
# response to be linear.
_WEIGHT_STEP = 1e-6


def true_shares(points: Points, moves: Array, sets: Array) -> tuple[Array, Array]:
    """Give the true steps' share of the measured variance in each set of tracks, and the variance
    of that share. It comes from how much the tracks differ, and from the doubt about their law.

    `moves` holds the table's adjacent steps about their drift, as (steps, axes). `sets` numbers
    each track's set from 0.
    """
    products, count = step_products(points, moves, 3), sets.max() + 1
    pairs = group_sums(sets, products.pairs, count).clip(1)
    covariances = group_sums(sets, products.sums, count) / pairs
    errors, own = 1 / np.sqrt(pairs[:, 2]), covariances[sets]
    shares, doubts = _true_share(covariances, errors)
    influences = (products.sums - own * products.pairs) / pairs[sets]
    moved, _ = _true_share(own + _WEIGHT_STEP * influences, errors[sets])
    return shares, doubts**2 + group_sums(sets, ((moved - shares[sets]) / _WEIGHT_STEP) ** 2, count)


def _true_share(covariances: Array, errors: Array) -> tuple[Array, Array]:
    """Give true C(0) / C(0), and the standard deviation that the unknown law of motion adds to it.

    `covariances` holds C(0) to C(3) as (rows, 4), and `errors` the error of a C(k) over C(0). Where
    the two decays clearly differ, the truth is taken to lie halfway between.
    """
    c0, c1, c2, c3 = (covariances / np.where(covariances[:, :1] > 0, covariances[:, :1], 1)).T
    whole, has_memory = c0 + 2 * c1, c2 > _CLEAR_MEMORY * errors
    decay = _decay_of_ou(c2 / np.where(whole > 0, whole, 1))
    misfit = c3 - c2 / decay
    clear = np.sign(misfit) * (np.abs(misfit) - _CLEAR_MISFIT * errors).clip(0)
    with np.errstate(divide="ignore", invalid="ignore"):  # A C(3) of 0 is an infinite decay.
        other_decay = c2 / (c2 / decay + clear).clip(0)

    def share_at(true_c1: Array) -> Array:
        # At the measured C(1) there is no position error, and at S / 3 it equals the true C(0).
        return whole - 2 * np.maximum(np.minimum(true_c1, whole / 3), c1)

    one = share_at(np.where(has_memory, decay * c2, 0))
    other = share_at(np.where(has_memory, other_decay.clip(1) * c2, _HIDDEN_MEMORY * whole))
    return np.where(has_memory, (one + other) / 2, one), np.abs(one - other) / 2


def _decay_of_ou(ratios: Array) -> Array:
    """Give the decay eˣ of the OU motion that has these values of C(2) / S.

    With frames x persistence times apart, C(0) ∝ 2 (x − 1 + e⁻ˣ) and C(1) ∝ (1 − e⁻ˣ)².
    """
    x = _INTERVALS
    c0, c1 = 2 * (x + np.expm1(-x)), np.expm1(-x) ** 2
    return np.exp(np.interp(ratios, c1 * np.exp(-x) / (c0 + 2 * c1), x))
