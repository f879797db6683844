"""This module places the nodes that integrate each cell's factors u out of its likelihood L:

    ℓ(θ, Σ) = ln ∫ L(track | θ, u) N(u; 0, Σ) du

A cell's site is a Gaussian stand-in for L as a function of u. Times N(u; 0, Σ) it gives a normal
distribution q, near the cell's posterior, on which the nodes of a quadrature rule are placed. This
is adaptive Gauss-Hermite quadrature (Pinheiro and Bates 1995, Journal of Computational and
Graphical Statistics), but the nodes follow θ and Σ without a search for each cell's mode.

A point holds the coordinates of θ and Σ, as `prior.py` defines them, and `points` has the shape (n,
coordinates). The small axes of other arrays come first, so that numpy works along the long ones.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.joint.likelihoods import CellLikelihoods
from langevidence.estimators.joint.prior import JointPrior
from langevidence.estimators.joint.result import CellTrack
from langevidence.estimators.joint.rules import Rule
from langevidence.models.model import Model


class JointPosterior(NamedTuple):
    """This is the posterior of θ and Σ, given some cells."""

    prior: JointPrior
    likelihoods: CellLikelihoods

    @classmethod
    def of(cls, model: Model, cells: Sequence[CellTrack], prior: JointPrior) -> "JointPosterior":
        return cls(prior, CellLikelihoods.of(model, cells))

    def part(self, chosen: Array | slice) -> "JointPosterior":
        """Return the posterior given only the chosen cells."""
        return JointPosterior(self.prior, self.likelihoods.part(chosen))


class Sites(NamedTuple):
    """With x the coordinates of θ, a cell's ln L is taken to depend on its factors u as

    (shift − coupling·(x − origin))ᵀ·u − uᵀ·precision·u/2
    """

    origin: Array  # The shape is (free parameters,).
    shifts: Array  # The shape is (cells, factors).
    couplings: Array  # The shape is (cells, factors, free parameters).
    precisions: Array  # The shape is (cells, factors, factors). No eigenvalue is negative.

    @classmethod
    def blank(cls, posterior: JointPosterior) -> "Sites":
        """Return sites that know nothing of the tracks, so that q is N(0, Σ)."""
        cells, factors, free = (
            posterior.likelihoods.cells,
            posterior.prior.factors,
            posterior.prior.free,
        )
        shapes = (free,), (cells, factors), (cells, factors, free), (cells, factors, factors)
        return cls(*(np.zeros(shape) for shape in shapes))

    def part(self, chosen: Array | slice) -> "Sites":
        """Return the sites of the chosen cells."""
        return Sites(self.origin, *(each[chosen] for each in self[1:]))

    def shifts_at(self, points: Array) -> Array:
        """Return the shifts at each point, in the shape (factors, cells, n)."""
        moves = points.T[: len(self.origin)] - self.origin[:, None]
        return self.shifts.T[..., None] - self.couplings.transpose(1, 0, 2) @ moves


class Nodes(NamedTuple):
    """These are values of each cell's factors, at each of n points."""

    factors: Array  # The shape is (factors, cells, nodes, n).
    log_ratios: Array  # This is ln [N(u; 0, Σ) / q(u)], of shape (cells, nodes, n).


def place(prior: JointPrior, sites: Sites, points: Array, normals: Array) -> Nodes:
    """Map standard normal values ξ onto each cell's q, at each point.

    `normals` has the shape (factors, nodes), or (factors, cells, nodes, n) if they differ between
    cells and points. With Σ = L·Lᵀ, a site's precision P and its shift h,

        I + Lᵀ·P·L = R·Rᵀ,    w = R⁻ᵀ·(R⁻¹·Lᵀ·h + ξ),    u = L·w,
        ln [N(u; 0, Σ) / q(u)] = (|ξ|² − |w|²)/2 − ln det R

    where R is a lower triangle. Σ is never inverted, so it may be as small as it likes.
    """
    if normals.ndim == 2:
        normals = normals[:, None, :, None]
    size, roots = prior.factors, prior.roots(points)
    shape = len(sites.shifts), normals.shape[2], len(points)
    pulled, triangle = _factorise(sites, roots, sites.shifts_at(points))
    white, log_ratios = np.empty((size, *shape)), np.zeros(shape)
    for a in reversed(range(size)):
        later = sum(triangle[b, a] * white[b] for b in range(a + 1, size))
        white[a] = (pulled[a] + normals[a] - later) / triangle[a, a]
        log_ratios += (normals[a] ** 2 - white[a] ** 2) / 2 - np.log(triangle[a, a])
    return Nodes(np.einsum("abn,bcjn->acjn", roots, white), log_ratios)


def _factorise(sites: Sites, roots: Array, shifts: Array) -> tuple[Array, Array]:
    """Return R⁻¹·Lᵀ·h and R of `place`, as (factors, cells, 1, n) and (factors, factors, cells, 1,
    n). This is Cholesky's method, written out because numpy's is slow on many tiny matrices."""
    size, cells, count = shifts.shape
    pairs = np.einsum("can,dbn->abcdn", roots, roots).reshape(size, size, size**2, count)
    triangle = sites.precisions.reshape(cells, size**2) @ pairs
    pulled = np.einsum("ban,bcn->acn", roots, shifts)
    for a in range(size):
        for b in range(a + 1):
            rest = triangle[a, b] - sum(triangle[a, c] * triangle[b, c] for c in range(b))
            triangle[a, b] = np.sqrt(1 + np.maximum(rest, 0)) if a == b else rest / triangle[b, b]
        pulled[a] -= sum(triangle[a, b] * pulled[b] for b in range(a))
        pulled[a] /= triangle[a, a]
    return pulled[..., None, :], triangle[..., None, :]


def log_terms(posterior: JointPosterior, sites: Sites, points: Array, nodes: Rule) -> Array:
    """Return ln [L·N(u; 0, Σ) / q(u)] at a rule's nodes, in the shape (cells, nodes, n)."""
    factors, log_ratios = place(posterior.prior, sites, points, nodes.nodes)
    return posterior.likelihoods(posterior.prior.cell_rows(points, factors)) + log_ratios


def log_site_ratios(prior: JointPrior, sites: Sites, points: Array, factors: Array) -> Array:
    """Return ln [N(u; 0, Σ) / q(u)] at any factors u, of shape (factors, cells, nodes, n). In the
    terms of `place`, it is

        |R⁻¹·Lᵀ·h|²/2 − ln det R − hᵀ·u + uᵀ·P·u/2
    """
    shifts = sites.shifts_at(points)
    pulled, triangle = _factorise(sites, prior.roots(points), shifts)
    bends = np.einsum("cab,bcjn->acjn", sites.precisions, factors)
    exponents = ((shifts[:, :, None] - bends / 2) * factors).sum(axis=0)
    return (pulled**2).sum(axis=0) / 2 - np.log(np.diagonal(triangle)).sum(axis=-1) - exponents
