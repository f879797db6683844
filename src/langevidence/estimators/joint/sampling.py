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
_FIRST_PAIRS = 56
# Each later patch gives this many. Many small patches follow a ridge better than a few large ones.
_LATER_PAIRS = 24
# Sampling ends at this standard error of ln Z, which is far below a decisive lead.
_TARGET_ERROR = 0.2
# It ends in any case at this many patches.
_MOST_PATCHES = 12
# It also ends once it has cost as much as this many draws with the coarse rule.
_BUDGET = 1200
# A posterior is loose if some coordinate's standard deviation is above this. It is then seldom near
# normal, and the patches may miss a part of it without any sign in the weights.
_LOOSE = 0.5
# It is near normal after all if the first patch alone gives a standard error below this.
_PLAINLY_NORMAL = 0.09
# A loose posterior gets at least this many patches.
_FEWEST_IF_LOOSE = 5
# Its ln Z falls short of that from 80 patches by up to about this many nats over the number of
# patches, which is therefore added to the error.
_UNSEEN = 1.0
# A draw whose posterior density is this many nats above its patch's centre has found a new mode.
_HIGHER = 4.0
# The quadrature is checked at this many draws at a time, up to the second number.
_CHECKS, _MOST_CHECKS = 4, 8


class JointSample(NamedTuple):
    """These are draws from a mixture of patches. Mirror images are next to each other."""

    patches: list[Patch]
    # This is the index of the draw at which each patch was placed, or −1 for a mode of the search.
    seeds: list[int]
    points: Array  # The shape is (draws, coordinates).
    sources: Array  # This is the index of each draw's patch.
    log_likelihoods: Array  # This is ln L of all the cells, with their factors integrated out.
    log_weights: Array

    def integral(self) -> Integral:
        """Estimate the evidence, from the mean weight of each pair of draws."""
        return integral_of(np.logaddexp(*self.log_weights.reshape(-1, 2).T) - math.log(2))

    def is_loose(self) -> bool:
        """Tell whether the data leave some coordinate wide open, and the posterior is not plainly
        near normal all the same."""
        if len(self.patches) == 1 and self.integral().error < _PLAINLY_NORMAL:
            return False
        weights = self.weights()
        return bool((weights @ (self.points - weights @ self.points) ** 2 > _LOOSE**2).any())

    def weights(self) -> Array:
        """Return the draws' weights, scaled to a sum of 1."""
        weights = np.exp(self.log_weights - self.log_weights.max())
        return weights / weights.sum()


def sample(posterior: JointPosterior, modes: list[Mode], rng: np.random.Generator) -> JointSample:
    """Draw from a patch at each mode, and add patches until the evidence is precise enough."""
    prior, empty = posterior.prior, np.empty(0)
    drawn = JointSample([], [], np.empty((0, prior.size)), empty.astype(int), empty, empty)
    first = patch_at_mode(posterior, modes[0], rng)
    for patch in [first, *(patch_like(first, mode) for mode in modes[1:])]:
        drawn = _with_patch(posterior, drawn, patch, -1, rng)
    while not _is_finished(drawn):
        seed = next(int(i) for i in np.argsort(-drawn.log_weights) if i not in drawn.seeds)
        drawn = _with_patch(posterior, drawn, _patch_for(posterior, drawn, seed, rng), seed, rng)
    return drawn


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


def evidence_of(
    posterior: JointPosterior, drawn: JointSample, rng: np.random.Generator
) -> Integral:
    """Return ln Z, with a standard error that covers the sampling, the cells' quadrature, and any
    part of a loose posterior that the patches have not reached."""
    log_z, error, effective = drawn.integral()
    correction, uncertainty = _quadrature_correction(posterior, drawn, rng)
    unseen = drawn.is_loose() * _UNSEEN / len(drawn.patches)
    return Integral(log_z + correction, math.hypot(error, uncertainty, unseen), effective)


def _quadrature_correction(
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
        for i in resample(drawn.weights(), _CHECKS, rng):
            quadrature = drawn.patches[drawn.sources[i]].quadrature
            values = accurate_values(posterior, quadrature, drawn.points[i], rng)
            gains.append(values.sum() - drawn.log_likelihoods[i])
        variance, count = np.var(gains, ddof=1), len(gains)
        error = math.sqrt(variance / count + variance**2 / (2 * count - 2))
    return integral_of(np.array(gains)).log_z, error


def _with_patch(
    posterior: JointPosterior, drawn: JointSample, patch: Patch, seed: int, rng: np.random.Generator
) -> JointSample:
    """Add draws from a new patch, and weigh all draws against the mixture of all patches.

    A draw is not weighed against a patch that was placed at it. That would lower just the largest
    weights, and so make both the evidence and its error too small.
    """
    new = patch.draw(_LATER_PAIRS if drawn.patches else _FIRST_PAIRS, rng)
    patches, seeds, points = [*drawn.patches, patch], [*drawn.seeds, seed], np.r_[drawn.points, new]
    sources = np.r_[drawn.sources, np.full(len(new), len(drawn.patches))]
    values = np.r_[drawn.log_likelihoods, log_likelihoods(posterior, patch.quadrature, new)]
    log_shares = np.log(np.bincount(sources) / len(sources))[:, None]
    terms = log_shares + [each.log_density(points) for each in patches]
    terms[np.c_[seeds] == np.arange(len(points))] = -np.inf
    log_weights = values + posterior.prior.log_density(points) - np.logaddexp.reduce(terms)
    return JointSample(patches, seeds, points, sources, values, log_weights)


def _is_finished(drawn: JointSample) -> bool:
    """Tell whether the sample is good enough, or has cost all that it may."""
    costs = [patch.quadrature.cost() for patch in drawn.patches]
    if len(costs) >= _MOST_PATCHES or np.take(costs, drawn.sources).sum() > _BUDGET:
        return True
    is_explored = len(costs) >= _FEWEST_IF_LOOSE or not drawn.is_loose()
    return is_explored and drawn.integral().error < _TARGET_ERROR
