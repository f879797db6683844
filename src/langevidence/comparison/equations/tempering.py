"""This module widens the posterior of an equation's parameters, so that the ways in which real
cells depart from any such equation do not pass for terms of its force.

A posterior is normal here, with a precision matrix K. A score is the gradient of a log-likelihood.
If the scores' total has the variance V rather than K, the estimate has the precision K·V⁻¹·K (the
sandwich; Müller 2013, Econometrica 81, 1805). No direction is ever made more precise by that.
"""

import numpy as np
from scipy.linalg import eigh

from langevidence.comparison.equations.scoring import Marginal, MixedFit, Scoring
from langevidence.core.arrays import Array

# Laplace's method misses a little of each cell's integral, which does not average out over cells.
# With N cells of n steps, it moved a cubic term by 0.7·√(N/n) standard errors, in simulated cells
# whose pace differs by 30%, at n = 11 and 24. This is the square of that factor.
_LAPLACE_ERROR = 0.5


def tempered_precision(
    scoring: Scoring, fit: MixedFit, marginal: Marginal, further: Array
) -> Array:
    """Return the marginal's precision, lowered for steps with heavy tails, for cells that differ in
    more than their factors, and for short tracks. The scores also have the `further` variance."""
    precision, layout, steps = marginal.precision, scoring.layout, scoring.tracks.steps_seen
    kept = scoring.left_by_factors(fit, marginal)
    excess = (kept.mT @ (fit.expansion.scatter - fit.expansion.information) @ kept).sum(axis=0)
    by_steps = _raised(precision, precision + excess, 1.0) + further
    # The scatter of N cells' scores in p directions reaches this multiple of their variance by
    # chance alone (Marchenko and Pastur 1967, Mathematics of the USSR-Sbornik 1, 457).
    by_chance = (1 + np.sqrt(len(precision) / len(steps))) ** 2
    by_cells = _raised(by_steps, marginal.cell_gradients.T @ marginal.cell_gradients, by_chance)
    usual, cautious = (
        precision @ np.linalg.solve(each, precision) for each in (by_steps, by_cells)
    )
    # A linear friction is the rule, and cells that differ are no reason to doubt it. So the last
    # two allowances are made only for the force's other terms.
    doubted = np.flatnonzero([term.degrees != (0, 1) for term in layout.terms])
    block, prior = np.ix_(doubted, doubted), np.eye(len(doubted))
    before, after = (np.linalg.inv(np.linalg.inv(each)[block]) for each in (usual, cautious))
    share = _LAPLACE_ERROR * len(steps) / steps.mean()
    usual[block] += (after + share * prior) / (1 + share) - before
    return usual


def _raised(variance: Array, other: Array, threshold: float) -> Array:
    """Raise a covariance matrix to another, in the directions in which that is over `threshold`
    times as large."""
    ratios, directions = eigh(other, variance)
    loadings = variance @ directions
    return loadings * np.where(ratios > threshold, ratios, 1) @ loadings.T
