"""Hill's curve through the conditions of one series of doses:

    value = bottom + (top − bottom) · dose^h / (dose^h + EC50^h)

EC50 and h are integrated on a grid, the bottom exactly, and the top by Laplace's method.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, expit

from langevidence.core.arrays import Array
from langevidence.population.conditions.mixed import LEVELS

_BEYOND, _EC50S = 30.0, 161  # how far the prior of EC50 reaches past the doses; its nodes
_STEEPNESS = np.geomspace(0.4, 5, 9)
_STEEPNESS_PRIOR = -0.5 * (np.log(_STEEPNESS / 1.2) / 0.55) ** 2
# Of the top's prior; the latter over the range of the data.
_LOG_RATIO_SPREAD, _DIFFERENCE_SPREAD = 1.5, 2.0
_ROUNDS, _DRAWS = 8, 2000
_MISFIT = 0.002  # a chance


class Hill(NamedTuple):
    """Each estimate holds LEVELS. Values are logarithms, unless the quantity is signed."""

    ec50: Array
    top: Array
    curve: Array  # (doses, LEVELS), at those asked for
    direction: int  # of a clear change over the doses; or 0
    fits: bool


def hill_of(doses: Array, means: Array, covariances: Array, is_signed: bool, shown: Array) -> Hill:
    """The conditions' values are an even mixture of normal laws, with these means and covariances.
    `shown` are the doses at which the curve is wanted."""
    positive = doses[doses > 0]
    log_ec50s = np.linspace(
        np.log(positive.min() / _BEYOND), np.log(positive.max() * _BEYOND), _EC50S
    )
    log_ec50, steepness = (
        each.ravel() for each in np.meshgrid(log_ec50s, _STEEPNESS, indexing="ij")
    )
    shares = _shares(doses, log_ec50, steepness)  # (grid, doses)

    precisions = np.linalg.inv(covariances)
    pulls = precisions.sum(axis=2)  # of each condition on the bottom
    totals = pulls.sum(axis=1)
    beside_bottom = precisions - pulls[:, :, None] * pulls[:, None] / totals[:, None, None]
    extent = np.ptp(means.mean(axis=0)) + np.sqrt(covariances.diagonal(0, 1, 2).mean())
    spread = _DIFFERENCE_SPREAD * extent if is_signed else _LOG_RATIO_SPREAD

    change = np.zeros((len(means), len(shares)))  # from bottom to top, by Gauss and Newton
    for _ in range(2 if is_signed else _ROUNDS):
        rise, slope = _rise(change, shares, is_signed)
        residuals, weighted = means[:, None] - rise, slope @ beside_bottom
        information = np.vecdot(weighted, slope) + spread**-2
        step = (np.vecdot(weighted, residuals) - change / spread**2) / information
        change += step if is_signed else step.clip(-1, 1)
    residuals = means[:, None] - _rise(change, shares, is_signed)[0]
    misfits = np.vecdot(residuals @ beside_bottom, residuals)
    norms = np.linalg.slogdet(covariances)[1] + np.log(totals)
    heights = -(misfits + (change / spread) ** 2 + np.log(information) + norms[:, None]) / 2
    chances = np.exp(heights + np.tile(_STEEPNESS_PRIOR, _EC50S) - heights.max())
    chances /= chances.sum()

    by_ec50 = chances.reshape(len(means), _EC50S, -1).sum(axis=(0, 2))
    ec50 = np.exp(np.interp([*LEVELS.values()], by_ec50.cumsum() - by_ec50 / 2, log_ec50s))
    chosen = chances.ravel().cumsum().searchsorted((np.arange(_DRAWS) + 0.5) / _DRAWS)
    node, place = np.unravel_index(chosen, chances.shape)
    normals = np.random.default_rng(0).standard_normal((2, _DRAWS))
    drawn = change[node, place] + normals[0] / np.sqrt(information[node, place])
    left = means[node] - _rise(drawn, shares[place], is_signed)[0]
    bottoms = np.vecdot(left, pulls[node]) / totals[node] + normals[1] / np.sqrt(totals[node])
    rises = _rise(drawn, _shares(shown, log_ec50[place], steepness[place]), is_signed)[0]
    curve = np.quantile(bottoms[:, None] + rises, [*LEVELS.values()], axis=0).T
    _, low, high = np.quantile(drawn, [*LEVELS.values()])
    fits = chdtrc(max(len(doses) - 3, 1), misfits.min(axis=1)).mean() > _MISFIT
    top = np.quantile(bottoms + drawn, [*LEVELS.values()])
    return Hill(ec50, top, curve, int(low > 0) - int(high < 0), bool(fits))


def _shares(doses: Array, log_ec50: Array, steepness: Array) -> Array:
    """Of the whole change, with the doses last."""
    with np.errstate(divide="ignore"):
        return expit(steepness[:, None] * (np.log(doses) - log_ec50[:, None]))


def _rise(change: Array, shares: Array, is_signed: bool) -> tuple[Array, Array]:
    """The value less the bottom, and its slope by the whole change."""
    if is_signed:
        rise = change[..., None] * shares
        return rise, np.broadcast_to(shares, rise.shape)
    grown = np.exp(change.clip(-30, 30))[..., None] * shares
    ratio = grown + (1 - shares)
    return np.log(ratio), grown / ratio
