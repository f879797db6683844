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
from langevidence.estimators.joint.climb import ClimbState, init
from langevidence.estimators.joint.patches import Patch, patch_at_mode, patch_near
from langevidence.estimators.joint.quadrature import accurate_values, log_likelihoods
from langevidence.estimators.joint.search import climb
from langevidence.estimators.weights import Integral, integral_of

# A patch gives this many pairs of draws, which settle a nearly normal posterior at once.
_PAIRS = 64
# It gives fewer if the cells need many nodes, but at least this many.
_FEWEST_PAIRS = 24
# Sampling ends at this standard error of ln Z.
_TARGET_ERROR = 0.12
# It ends in any case once it has cost as much as this many draws with the coarse rule.
_BUDGET = 1500
# If a parameter's coordinate has a posterior standard deviation above this, the posterior is seldom
# near normal, and one patch may miss a part of it without any sign in the weights.
_LOOSE = 0.5
# Such a posterior gets at least this many patches.
_FEWEST_IF_LOOSE = 4
# A draw whose posterior density is this many nats above that at every mode has found a new mode.
_HIGHER = 4.0
# The quadrature is checked at this many draws at a time, up to the second number.
_CHECKS, _MOST_CHECKS = 4, 8


class JointSample(NamedTuple):
    """These are weighted draws from the posterior."""

    patches: list[Patch]
    points: Array  # The shape is (draws, coordinates). Mirror images are next to each other.
    sources: Array  # This is the index of each draw's patch.
    log_likelihoods: Array  # This is ln L of all the cells, with their factors integrated out.
    log_weights: Array

    def integral(self) -> Integral:
        """Estimate the evidence, from the mean weight of each pair of draws."""
        return integral_of(np.logaddexp(*self.log_weights.reshape(-1, 2).T) - math.log(2))

    def weights(self) -> Array:
        """Return the draws' weights, scaled to a sum of 1."""
        weights = np.exp(self.log_weights - self.log_weights.max())
        return weights / weights.sum()


def sample(
    posterior: JointPosterior, modes: list[ClimbState], rng: np.random.Generator
) -> JointSample:
    """Draw from a patch at each mode, and add patches until the evidence is precise enough."""
    prior, empty = posterior.prior, np.empty(0)
    drawn = JointSample([], np.empty((0, prior.size)), empty.astype(int), empty, empty)
    top = -math.inf
    for mode in modes:
        patch, _ = patch_at_mode(posterior, mode, rng)
        drawn, top = _with_patch(posterior, drawn, patch, rng), max(top, _top(posterior, patch))
    while not _is_finished(posterior, drawn):
        worst = drawn.log_weights.argmax()
        point, quadrature = drawn.points[worst], drawn.patches[drawn.sources[worst]].quadrature
        if (value := drawn.log_likelihoods[worst] + prior.log_density(point)) > top + _HIGHER:
            mode = climb(posterior, init(posterior, point, quadrature.sites))
            patch, _ = patch_at_mode(posterior, mode, rng)
            top = max(value, _top(posterior, patch))
        else:
            patch = patch_near(posterior, quadrature, point)
        drawn = _with_patch(posterior, drawn, patch, rng)
    return drawn


def quadrature_correction(
    posterior: JointPosterior, drawn: JointSample, rng: np.random.Generator
) -> tuple[float, float]:
    """Return what must be added to ln Z for the error of the cells' quadrature, and the standard
    error of that.

    With δ the gain in ln L from better rules, the correction is ln of the posterior mean of exp δ.
    For n normal values of δ with the variance s², its squared error is s²/n + s⁴/(2n − 2).
    """
    gains: list[float] = []
    error = math.inf
    while error > _TARGET_ERROR and len(gains) < _MOST_CHECKS:
        for i in rng.choice(len(drawn.points), _CHECKS, p=drawn.weights()):
            quadrature = drawn.patches[drawn.sources[i]].quadrature
            values = accurate_values(posterior, quadrature, drawn.points[i], rng)
            gains.append(values.sum() - drawn.log_likelihoods[i])
        variance, count = np.var(gains, ddof=1), len(gains)
        error = math.sqrt(variance / count + variance**2 / (2 * count - 2))
    return integral_of(np.array(gains)).log_z, error


def _with_patch(
    posterior: JointPosterior, drawn: JointSample, patch: Patch, rng: np.random.Generator
) -> JointSample:
    """Add draws from a new patch, and weigh all draws against the mixture of all patches."""
    new = patch.draw(max(round(_PAIRS / math.sqrt(patch.quadrature.cost())), _FEWEST_PAIRS), rng)
    patches, points = [*drawn.patches, patch], np.r_[drawn.points, new]
    sources = np.r_[drawn.sources, np.full(len(new), len(drawn.patches))]
    values = np.r_[drawn.log_likelihoods, log_likelihoods(posterior, patch.quadrature, new)]
    log_shares = np.log(np.bincount(sources) / len(sources))[:, None]
    mixture = np.logaddexp.reduce(log_shares + [each.log_density(points) for each in patches])
    log_weights = values + posterior.prior.log_density(points) - mixture
    return JointSample(patches, points, sources, values, log_weights)


def _top(posterior: JointPosterior, patch: Patch) -> float:
    """Return the posterior's ln density at the centre of a patch, up to a constant."""
    value = log_likelihoods(posterior, patch.quadrature, patch.centre[None])[0]
    return float(value + posterior.prior.log_density(patch.centre))


def _is_finished(posterior: JointPosterior, drawn: JointSample) -> bool:
    """Tell whether the sample is good enough, or has cost all that it may."""
    costs = [patch.quadrature.cost() for patch in drawn.patches]
    if np.take(costs, drawn.sources).sum() > _BUDGET:
        return True
    weights, typical = drawn.weights(), drawn.points[:, : posterior.prior.free]
    is_loose = (weights @ (typical - weights @ typical) ** 2 > _LOOSE**2).any()
    if is_loose and len(drawn.patches) < _FEWEST_IF_LOOSE:
        return False
    return drawn.integral().error < _TARGET_ERROR
