"""This module fits an equation with some of its terms to cells that differ, by Fisher's scoring.

`layout.py` explains the point z, whose prior is standard normal, and each cell's factors u, which
are normal over cells with a covariance Σ. The fit's objective is

    Σ over cells [ ln L(z, u) − uᵀΣ⁻¹u/2 ] − zᵀz/2.

Each round expands every cell's log-likelihood ln L to second order. The factors are then integrated
out by Laplace's method, which adds the logarithm of their posterior volume to the objective, and Σ
is updated by expectation-maximisation (EM), as in a nonlinear mixed model (Lindstrom and Bates
1990, Biometrics 46, 673).
"""

from typing import NamedTuple

import numpy as np

from langevidence.comparison.equations.layout import Layout
from langevidence.core.arrays import Array
from langevidence.filters.cubature.information import Expansion, TrackBatches

# A fit starts with this standard deviation over cells for each factor, such as the logarithm of the
# pace. Real cells usually differ by about that much.
_FIRST_SPREAD = 0.2
# Σ is estimated as if there were one more cell, with factors of this size. That keeps it invertible
# where the cells are all alike.
_LEAST_SPREAD = 0.05
# The standard deviations of the three factors are held below these. A wider spread of pace or time
# scale would give a few cells forces too stiff for the filter, on which the whole fit would stall.
_MOST_SPREAD = np.array([0.5, 0.4, 1.5])
# Each round takes this many steps of EM, which together cost less than one run of the filter.
_EM_STEPS = 10
# Σ is left alone until a round promises less than this many nats for each step of the tracks.
# Before that, the factors would mostly make up for wrong coefficients.
_ROUGHLY_FITTED = 0.03
# No factor, and no logarithm of a positive parameter, changes by more than this in one round.
_LONGEST_MOVE = 1.0
# A fit ends after this many rounds, which is over three times what a true equation needs.
_MOST_ROUNDS = 30
# It also ends once this many moves in a row have failed, each far shorter than the one before.
_MOST_FAILURES = 6
# One round raises a cell's curvature along its move by at most this multiple, as it does when the
# filter breaks down.
_MOST_CAUTION = 10.0
# This share of that added curvature is kept after a move that succeeds.
_CAUTION_KEPT = 0.5
# Where the filter breaks down, a cell's factors change by this. That weakens a linear friction by a
# quarter and a cubic one by 60%, and leaves the noise about as it was.
_MILDER = np.array([0.3, 0.3, -0.3])
# That is tried up to this many times, after which the cell is far from all others.
_MOST_RESCUES = 4
# A filter on the verge of breaking down gives a finite ln L that swings wildly. It counts as broken
# beyond this information for each step, which would take a noise of under 10⁻⁴ steps.
_CHAOTIC = 1e9
_TINY = 1e-12  # This many nats keep a cell that did not move from a division by zero.


class MixedFit(NamedTuple):
    """This is the state of a fit."""

    point: Array  # The shape is (parameters,).
    factors: Array  # The shape is (cells, 3).
    covariance: Array  # This is Σ.
    expansion: Expansion  # This is taken at each cell's own row, in the point's coordinates.

    def objective(self) -> float:
        """Return the objective without the factors' volume, in nats."""
        penalty = np.vdot(self.factors @ np.linalg.inv(self.covariance), self.factors)
        return float(self.expansion.log_likelihood.sum() - (penalty + self.point @ self.point) / 2)


class Marginal(NamedTuple):
    """This is the log posterior near a fit's point, with the cells' factors integrated out.

    Up to a constant it is gradient·dz − dzᵀ·precision·dz/2. The best change of a cell's factors is
    then own_moves − couplings·dz.
    """

    precision: Array  # The shape is (parameters, parameters).
    gradient: Array  # The shape is (parameters,).
    cell_gradients: Array  # These are the cells' parts of it, of shape (cells, parameters).
    own_moves: Array  # The shape is (cells, 3).
    couplings: Array  # The shape is (cells, 3, parameters).
    own_gain: float  # The moves of the factors alone promise this many nats.
    log_volume: float  # Integrating the factors out adds this to the objective.
    volume_scores: Array  # These are the gradients of its terms, of shape (cells, parameters).


class _NewtonStep(NamedTuple):
    """These are the best moves of the point and of each cell's factors."""

    move: Array
    own_moves: Array
    gain: float  # They promise this many nats.
    volume_scores: Array  # These are the Marginal's.


class Scoring(NamedTuple):
    """This holds what all fits of one group of cells share."""

    layout: Layout
    tracks: TrackBatches

    def start(self) -> MixedFit:
        """Return the state without any force, in which all cells are typical."""
        point = np.zeros(len(self.layout.width))
        factors = np.zeros((len(self.tracks.inputs), 3))
        return self.at(point, factors, _FIRST_SPREAD**2 * np.eye(3))

    def at(self, point: Array, factors: Array, covariance: Array) -> MixedFit:
        """Run the filter on all cells, and return the state at this point and these factors.

        A cell on which the filter breaks down gets other factors, under which the force is milder,
        so that it does not hold up the rest.
        """
        factors, expansion = factors.copy(), self.expand(self.tracks, point, factors)
        for _ in range(_MOST_RESCUES):
            if not len(broken := np.flatnonzero(expansion.log_likelihood == -np.inf)):
                break
            factors[broken] += _MILDER
            tracks = self.tracks.like([self.tracks.inputs[i] for i in broken.tolist()])
            again = self.expand(tracks, point, factors[broken])
            for whole, part in zip(expansion, again, strict=True):
                whole[broken] = part
        return MixedFit(point, factors, covariance, expansion)

    def climb(self, fit: MixedFit, is_free: Array, tolerance: float) -> tuple[MixedFit, bool]:
        """Improve a fit in the free coordinates, until a round promises less than `tolerance` nats.
        Return it, and whether it got that far.

        The `caution` is curvature that failed moves have shown the cells' expansions to lack.
        """
        caution, failures = np.zeros_like(fit.expansion.information), 0
        for _ in range(_MOST_ROUNDS):
            step = self._newton_step(cautious := _with_caution(fit, caution), is_free)
            if step.gain < _ROUGHLY_FITTED * self.tracks.steps_seen.sum():
                fit = fit._replace(covariance=self._covariance(cautious, step.move))
                step = self._newton_step(cautious := _with_caution(fit, caution), is_free)
            if step.gain < tolerance:
                return fit, True
            move, own_moves = self._shortened(step.move, step.own_moves)
            tried = self.at(fit.point + move, fit.factors + own_moves, fit.covariance)
            moves = move + own_moves @ self.layout.shifts(fit.point).T
            is_rescued = (tried.factors != fit.factors + own_moves).any(axis=1)
            reached = np.where(is_rescued, -np.inf, tried.expansion.log_likelihood)
            caution = caution + _missed_curvature(cautious.expansion, moves, reached)
            if tried.objective() + np.vdot(step.volume_scores, moves) > fit.objective():
                fit, caution, failures = tried, _CAUTION_KEPT * caution, 0
            elif (failures := failures + 1) == _MOST_FAILURES:
                break
        return fit, False

    def marginal(self, fit: MixedFit) -> Marginal:
        """Integrate each cell's factors out of its expansion.

        With F the cell's information and B the layout's shifts, its factors have the covariance
        M = (BᵀFB + Σ⁻¹)⁻¹. Their volume is √det(M·Σ⁻¹), which depends on each signed parameter
        through B. With g the score of ln L + ln volume, the factors have the gradient
        r = Bᵀg − Σ⁻¹u. The cell adds g − FBMr to the gradient, and F − FBMBᵀF to the precision.
        """
        layout, information = self.layout, fit.expansion.information
        shifts, prior = layout.shifts(fit.point), np.linalg.inv(fit.covariance)
        crossed = shifts.T @ information
        covariances = np.linalg.inv(crossed @ shifts + prior)
        couplings = covariances @ crossed
        volume_scores = -np.vecdot(couplings.mT, layout.variation) * ~layout.is_positive
        score = fit.expansion.score + volume_scores
        gradients = score @ shifts - fit.factors @ prior
        own_moves = np.einsum("cij,cj->ci", covariances, gradients)
        cell_gradients = score - np.einsum("cip,ci->cp", crossed, own_moves)
        return Marginal(
            (information - crossed.mT @ couplings).sum(axis=0) + np.eye(len(fit.point)),
            cell_gradients.sum(axis=0) - fit.point,
            cell_gradients,
            own_moves,
            couplings,
            float(np.vdot(own_moves, gradients) / 2),
            float(np.linalg.slogdet(covariances @ prior)[1].sum() / 2),
            volume_scores,
        )

    def left_by_factors(self, fit: MixedFit, marginal: Marginal) -> Array:
        """Return the matrices that take each cell's score, as a row vector, to what is left of it
        once the cell's own factors are fitted. The shape is (cells, parameters, parameters)."""
        return np.eye(len(fit.point)) - self.layout.shifts(fit.point) @ marginal.couplings

    def expand(self, tracks: TrackBatches, point: Array, factors: Array) -> Expansion:
        """Expand the ln L of these tracks, each at its own row."""
        expansion = tracks.expand(self.layout.dynamics, *self.layout.cell_rows(point, factors))
        sharpest = expansion.information.max(axis=(1, 2)) / tracks.steps_seen
        expansion.log_likelihood[sharpest > _CHAOTIC] = -np.inf
        return expansion

    def _newton_step(self, fit: MixedFit, is_free: Array) -> _NewtonStep:
        """Return the step to the top of the expansion in the free coordinates, without making the
        growth of the noise negative."""
        marginal, growth = self.marginal(fit), self.layout.optional - 1
        move = _solved(marginal, is_free, np.zeros(len(is_free)))
        if fit.point[growth] + move[growth] < 0:
            is_growth = np.arange(len(is_free)) == growth
            move = _solved(marginal, is_free & ~is_growth, -fit.point * is_growth)
        gain = marginal.own_gain + float(move @ (marginal.gradient - marginal.precision @ move / 2))
        own_moves = marginal.own_moves - marginal.couplings @ move
        return _NewtonStep(move, own_moves, gain, marginal.volume_scores)

    def _covariance(self, fit: MixedFit, move: Array) -> Array:
        """Return Σ after some steps of EM, given that the point is to make this move."""
        _, score, information, _ = fit.expansion
        shifts, covariance = self.layout.shifts(fit.point), fit.covariance
        precisions = shifts.T @ information @ shifts
        # Each cell's ln L is pullᵀ·u − uᵀ·precision·u/2 in its factors u, up to a constant.
        pulls = (score - information @ move) @ shifts
        pulls += np.einsum("cij,cj->ci", precisions, fit.factors)
        for _ in range(_EM_STEPS):
            covariances = np.linalg.inv(precisions + np.linalg.inv(covariance))
            means = np.einsum("cij,cj->ci", covariances, pulls)
            squares = means.T @ means + covariances.sum(axis=0) + _LEAST_SPREAD**2 * np.eye(3)
            covariance = squares / (len(means) + 1)
            shrunk = np.minimum(_MOST_SPREAD / np.sqrt(np.diag(covariance)), 1)
            covariance *= np.outer(shrunk, shrunk)
        return covariance

    def _shortened(self, move: Array, own_moves: Array) -> tuple[Array, Array]:
        """Shorten the moves of the point and of each cell's factors, where they are too long."""
        in_logs = abs(move * self.layout.width)[self.layout.is_positive].max()
        share = _LONGEST_MOVE / max(in_logs, _LONGEST_MOVE)
        longest = abs(own_moves).max(axis=1, keepdims=True)
        return share * move, own_moves * _LONGEST_MOVE / np.maximum(longest, _LONGEST_MOVE / share)


def _solved(marginal: Marginal, is_free: Array, move: Array) -> Array:
    """Fill in the best move of the free coordinates, given this move of the others."""
    pull = marginal.gradient - marginal.precision @ move
    move[is_free] = np.linalg.solve(marginal.precision[np.ix_(is_free, is_free)], pull[is_free])
    return move


def _with_caution(fit: MixedFit, caution: Array) -> MixedFit:
    """Add curvature, of shape (cells, parameters, parameters), to the cells' information."""
    information = fit.expansion.information + caution
    return fit._replace(expansion=fit.expansion._replace(information=information))


def _missed_curvature(expansion: Expansion, moves: Array, reached: Array) -> Array:
    """Return the curvature that each cell's expansion lacked along its move, if its ln L came out
    lower than predicted.

    `moves` has the shape (cells, parameters), and `reached` holds each ln L.

    A real cell with a few wild steps can have a far sharper ln L than its information says. With
    this added, the next move spares that cell, and need not be cut for all the others.
    """
    before, score, information, _ = expansion
    pulls = np.einsum("cij,cj->ci", information, moves)
    curvature = np.vecdot(pulls, moves) + _TINY
    shortfall = before + np.vecdot(score, moves) - curvature / 2 - reached
    multiples = np.clip(2 * shortfall / curvature, 0, _MOST_CAUTION)
    return (multiples / curvature)[:, None, None] * pulls[:, :, None] * pulls[:, None]
