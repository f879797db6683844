"""This module integrates the posterior of many cells by importance sampling.

Points are drawn from patches, which are Student's t distributions, at first one at each mode. A
point's weight is the posterior's density over that of the mixture of all patches. While the weights
are uneven, a patch is added where the largest one lies (Raftery and Bao 2010, Biometrics). So the
mixture grows along a ridge or over a plateau, as under a law that contains the true one.
"""

import math
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.joint.cells import JointPosterior
from langevidence.estimators.joint.climb import climb, init
from langevidence.estimators.joint.modes import Mode, finish
from langevidence.estimators.joint.patches import Patch, patch_at_mode, patch_like, patch_near
from langevidence.estimators.joint.quadrature import accurate_values, log_likelihoods
from langevidence.estimators.weights import Integral, integral_of, resample

# The first patch gives this many pairs of draws, which settle a nearly normal posterior at once.
# If the cells need many nodes it gives fewer, but no fewer than a later patch.
_FIRST_PAIRS = 56
# Each later patch gives this many. Many small patches follow a ridge better than a few large ones.
_LATER_PAIRS = 20
# One patch is enough if its draws are worth this share of as many equally weighted ones. That is
# two thirds of what a normal posterior would give.
_EVEN = 0.5
# If a coordinate's standard deviation is above this, the posterior is seldom near normal.
_LOOSE = 0.5
# One patch is then enough only at this share.
_VERY_EVEN = 0.65
# If one patch is not enough there are at least this many, since a few may miss a part of the
# posterior without any sign in the weights.
_FEWEST_PATCHES = 5
# Sampling then ends at this standard error of ln Z, which is far below a decisive lead.
_TARGET_ERROR = 0.22
# It ends in any case once it has cost as much as this many draws with the coarse rule.
_BUDGET = 650
# Placing a patch costs about as much as this many of those draws.
_PATCH_COST = 25
# A draw whose posterior density is this many nats above its patch's centre has found a new mode.
_HIGHER = 4.0
# A fair weight is cut off this many nats above the largest plain one, or a single lucky draw could
# raise ln Z by several nats.
_FAIR_EXCESS = 1.5
# The cells' quadrature is checked at this many draws, each of which costs about six plain ones.
_CHECKS = 4
# It is checked at as many again if that leaves a standard error above this many nats.
_CHECKED_ERROR = 0.25


class JointSample(NamedTuple):
    """These are draws from a mixture of patches. Mirror images are next to each other."""

    # The numbers of draws and of checks are this many times the usual ones, and the budget too.
    effort: int
    patches: list[Patch]
    # This is the index of the draw at which each patch was placed, or −1 for a mode of the search.
    seeds: list[int]
    points: Array  # The shape is (draws, coordinates).
    sources: Array  # This is the index of each draw's patch.
    log_likelihoods: Array  # This is ln L of all the cells, with their factors integrated out.
    log_weights: Array
    # These are the same, except that a draw is not weighed against a patch that was placed at it.
    # That lowers just the largest weights, and would make the evidence and its error too small.
    fair_log_weights: Array

    def weights(self) -> Array:
        """Return the draws' weights, scaled to a sum of 1."""
        weights = np.exp(self.log_weights - self.log_weights.max())
        return weights / weights.sum()


def sample(
    posterior: JointPosterior, modes: list[Mode], effort: int, rng: np.random.Generator
) -> JointSample:
    """Draw from a patch at each mode, and add patches until the evidence is precise enough."""
    none = np.empty(0, int)
    drawn = JointSample(effort, [], [], np.empty((0, posterior.prior.size)), none, none, none, none)
    first = patch_at_mode(posterior, modes[0], rng)
    for patch in [first, *(patch_like(first, mode) for mode in modes[1:])]:
        drawn = _with_patch(posterior, drawn, patch, -1, rng)
    while not _is_finished(drawn):
        seed = int(drawn.log_weights.argmax())
        drawn = _with_patch(posterior, drawn, _patch_for(posterior, drawn, seed, rng), seed, rng)
    return drawn


def evidence_of(
    posterior: JointPosterior, drawn: JointSample, rng: np.random.Generator
) -> Integral:
    """Return ln Z, with a standard error that covers the sampling and the cells' quadrature.

    The error also includes what the draws at which patches were placed add by their fair weights.
    They lie where the mixture was still growing, and about as much again may lie beyond it.
    """
    fair, plain = _integral(drawn.fair_log_weights), _integral(drawn.log_weights)
    correction, uncertainty = _quadrature_correction(posterior, drawn, rng)
    error = math.hypot(fair.error, fair.log_z - plain.log_z, uncertainty)
    return Integral(fair.log_z + correction, error, plain.ess)


def _with_patch(
    posterior: JointPosterior, drawn: JointSample, patch: Patch, seed: int, rng: np.random.Generator
) -> JointSample:
    """Add draws from a new patch, and weigh all draws against the mixture of all patches."""
    pairs = 0 if drawn.patches else round(_FIRST_PAIRS / math.sqrt(patch.quadrature.cost()))
    new = patch.draw(drawn.effort * max(pairs, _LATER_PAIRS), rng)
    patches, seeds, points = [*drawn.patches, patch], [*drawn.seeds, seed], np.r_[drawn.points, new]
    sources = np.r_[drawn.sources, np.full(len(new), len(drawn.patches))]
    values = np.r_[drawn.log_likelihoods, log_likelihoods(posterior, patch.quadrature, new)]
    log_shares = np.log(np.bincount(sources) / len(sources))[:, None]
    terms = log_shares + [each.log_density(points) for each in patches]
    fair_terms = np.where(np.c_[seeds] == np.arange(len(points)), -np.inf, terms)
    densities = values + posterior.prior.log_density(points)
    plain, fair = (densities - np.logaddexp.reduce(each) for each in (terms, fair_terms))
    fair = np.minimum(fair, plain.max() + _FAIR_EXCESS)
    return JointSample(drawn.effort, patches, seeds, points, sources, values, plain, fair)


def _patch_for(
    posterior: JointPosterior, drawn: JointSample, seed: int, rng: np.random.Generator
) -> Patch:
    """Return a patch near the draw of this index. If that draw is far likelier than the centre of
    its own patch, the new patch is instead at the mode that it leads to."""
    prior, point = posterior.prior, drawn.points[seed]
    centre, _, quadrature = drawn.patches[drawn.sources[seed]]
    at_centre = log_likelihoods(posterior, quadrature, centre[None])[0] + prior.log_density(centre)
    if drawn.log_likelihoods[seed] + prior.log_density(point) < at_centre + _HIGHER:
        return patch_near(posterior, quadrature, point)
    mode = finish(posterior, climb(posterior, init(posterior, point, quadrature.sites)))
    return patch_at_mode(posterior, mode, rng)


def _is_finished(drawn: JointSample) -> bool:
    """Tell whether the sample is good enough, or has cost all that it may."""
    costs = [patch.quadrature.cost() for patch in drawn.patches]
    if np.take(costs, drawn.sources).sum() + _PATCH_COST * len(costs) > drawn.effort * _BUDGET:
        return True
    integral = _integral(drawn.fair_log_weights)
    if len(costs) > 1:
        return len(costs) >= _FEWEST_PATCHES and integral.error < _TARGET_ERROR / math.sqrt(
            drawn.effort
        )
    weights = drawn.weights()
    is_loose = (weights @ (drawn.points - weights @ drawn.points) ** 2 > _LOOSE**2).any()
    return integral.ess > (_VERY_EVEN if is_loose else _EVEN) * len(weights) / 2


def _integral(log_weights: Array) -> Integral:
    """Estimate the evidence from the mean weight of each draw and its mirror image."""
    return integral_of(np.logaddexp(log_weights[::2], log_weights[1::2]) - math.log(2))


def _quadrature_correction(
    posterior: JointPosterior, drawn: JointSample, rng: np.random.Generator
) -> tuple[float, float]:
    """Return what must be added to ln Z for the error of the cells' quadrature, and the standard
    error of that.

    With δ the gain in ln L from better rules, the correction is ln of the posterior mean of exp δ.
    For n normal values of δ with the variance s², its squared error is s²/n + s⁴/(2n − 2).
    """
    gains: list[float] = []
    for _ in range(2):
        for i in resample(drawn.weights(), drawn.effort * _CHECKS, rng):
            quadrature = drawn.patches[drawn.sources[i]].quadrature
            values = accurate_values(posterior, quadrature, drawn.points[i], rng)
            gains.append(values.sum() - drawn.log_likelihoods[i])
        variance, count = np.var(gains, ddof=1), len(gains)
        if (error := math.sqrt(variance / count + variance**2 / (2 * count - 2))) < _CHECKED_ERROR:
            break
    return integral_of(np.array(gains)).log_z, error
