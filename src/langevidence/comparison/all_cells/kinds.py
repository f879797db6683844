"""This module asks whether a condition's cells are of two kinds, rather than one.

Two kinds may follow different laws, or one law with clearly different factors, such as a slow and a
fast pace. Either way each cell has a likelihood a under the first kind and b under the second, and
the mixture has the likelihood Π (w·a + (1 − w)·b) over cells, for a share w of the first kind.

No law is fitted again to the cells of one kind. A law's parameters are those that suit all cells
best, so two kinds are more often missed than invented.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from langevidence.comparison.protocols import DECISIVE
from langevidence.core.arrays import Array
from langevidence.storage.tables import Tables, from_rows

if TYPE_CHECKING:
    from langevidence.estimators.joint.result import JointFit

# The share w is integrated over these values, under a uniform prior.
_SHARES = (np.arange(100) + 0.5) / 100
# The smaller kind must hold at least this share of the cells. Real movies always have a few odd
# cells and tracking errors, which are no kind.
_LEAST_SHARE = 0.15
# It must also hold this many cells, for the same reason.
_FEWEST_CELLS = 4
# On average, a cell must belong to its likelier kind with at least this probability. Two normal
# groups reach it when they are 2.6 standard deviations apart, so one skewed group does not.
_CLEAR = 0.9
# The search for two groups of factors takes this many rounds. Groups that are far enough apart to
# be reported settle in under half of them.
_ROUNDS = 30
# The two groups start this many standard deviations either side of the mean, where the two halves
# of a normal distribution have their centres.
_START = 0.8
# A track counts as fixing its factors to within about three standard deviations of all cells at the
# worst. That is too loose to move it between groups.
_LEAST_PRECISION = 0.1


class _Mixture(NamedTuple):
    """This is one way to divide the cells into two kinds."""

    laws: tuple[str, str]
    log_z: float
    # Each cell belongs to each kind with these probabilities, of shape (2, cells).
    memberships: Array


def split_by_factors(fit: "JointFit") -> Array:
    """Fit two normal groups with one covariance to the cells' factors, and return by how much each
    cell's ln L under each group exceeds that under the fit, in the shape (2, cells).

    The groups are found by expectation-maximisation (Dempster, Laird and Rubin 1977, Journal of the
    Royal Statistical Society B 39, 1), from a start at either end of the factors' widest axis.
    """
    cells, factors = fit.factor_shifts.shape
    if not factors:
        return np.zeros((2, cells))
    sites = _standardised_sites(fit)
    means, shares = np.outer([-_START, _START], np.eye(factors)[-1]), np.full(2, 0.5)
    covariance = np.eye(factors) - np.outer(means[0], means[0])
    for _ in range(_ROUNDS):
        log_likelihoods, own, uncertain = _given_groups(*sites, means, covariance)
        weights = softmax(log_likelihoods + np.log(shares)[:, None], axis=0) + np.finfo(float).tiny
        shares = weights.mean(axis=1)
        means = np.einsum("gc,gcf->gf", weights, own) / weights.sum(axis=1)[:, None]
        offsets = own - means[:, None]
        covariance = np.einsum("gc,gcf,gch->fh", weights, offsets, offsets) / cells
        covariance += uncertain.mean(axis=0)
    as_one = _given_groups(*sites, np.zeros((1, factors)), np.eye(factors))[0]
    return _given_groups(*sites, means, covariance)[0] - as_one


def _standardised_sites(fit: "JointFit") -> tuple[Array, Array]:
    """Return the shifts h and precisions Λ of the cells' likelihoods, for factors that are scaled
    and turned to be standard normal over cells, with their widest axis last.

    A precision is raised where a track says next to nothing, while the cell's most probable factors
    stay where they are. Otherwise that cell could draw a group away without limit.
    """
    variances, axes = np.linalg.eigh(fit.factor_covariance)
    root, identity = axes * np.sqrt(variances.clip(0)), np.eye(len(axes))
    sizes, directions = np.linalg.eigh(root.T @ fit.factor_precisions @ root)
    along = np.vecdot(directions.mT, (fit.factor_shifts @ root)[:, None])
    modes = np.vecdot(directions, (along / (1 + sizes.clip(0)))[:, None])
    precisions = directions * sizes.clip(_LEAST_PRECISION)[:, None] @ directions.mT
    return np.vecdot(identity + precisions, modes[:, None]), precisions


def _given_groups(
    shifts: Array, precisions: Array, means: Array, covariance: Array
) -> tuple[Array, Array, Array]:
    """Integrate each cell's factors u over normal groups with these (groups, factors) means μ and
    this covariance Σ.

    A cell's ln L is hᵀu − uᵀΛu/2, up to a constant. With r = h − Λμ and C = (I + ΣΛ)⁻¹ Σ, its
    factors are normal about μ + C r with the covariance C, and the integral's logarithm is

        hᵀμ − μᵀΛμ/2 + rᵀC r/2 − ln det(I + ΣΛ)/2

    Return that as (groups, cells), the factors' means as (groups, cells, factors), and C as (cells,
    factors, factors).
    """
    widening = np.eye(len(covariance)) + covariance @ precisions
    uncertain = np.linalg.solve(widening, np.broadcast_to(covariance, widening.shape))
    residuals = shifts - np.einsum("cfh,gh->gcf", precisions, means)
    moves = np.einsum("cfh,gch->gcf", uncertain, residuals)
    exponents = np.vecdot(shifts + residuals, means[:, None]) + np.vecdot(residuals, moves)
    return (exponents - np.linalg.slogdet(widening)[1]) / 2, means[:, None] + moves, uncertain


def two_kinds(evidence: pd.DataFrame, cells: pd.DataFrame) -> Tables:
    """Return one condition's rows of the tables `law_kinds` and `cell_kinds`, which are none if its
    cells seem to be of one kind. The arguments are its rows of `law_evidence` and
    `law_likelihoods`.

    Two kinds are reported if their mixture's evidence is decisively above that of every single law,
    neither kind is small, and most cells clearly belong to one of them.
    """
    log_z = evidence.set_index("law")["log_z"].dropna()
    by_law = {str(law): rows for law, rows in cells.groupby("law", sort=False) if law in log_z}
    mixtures = [
        each
        for each in _mixtures(log_z, by_law)
        if each.log_z > log_z.max() + DECISIVE and _are_distinct(each.memberships)
    ]
    if not mixtures:
        return {name: from_rows(name, []) for name in ("law_kinds", "cell_kinds")}
    best = max(mixtures, key=lambda each: each.log_z)
    order = np.argsort(-best.memberships.sum(axis=1))
    measured, memberships, rows = by_law[best.laws[0]], best.memberships[order], []
    gain, condition = best.log_z - log_z.max(), evidence["condition"].iloc[0]
    for kind, (place, weights) in enumerate(zip(order, memberships, strict=True), start=1):
        speed = np.exp(np.average(np.log(measured["step_speed"]), weights=weights))
        correlation = np.average(measured["step_correlation"], weights=weights)
        rows.append((condition, kind, best.laws[place], weights.mean(), speed, correlation, gain))
    of_cells = {"kind": 1 + memberships.argmax(axis=0), "probability": memberships.max(axis=0)}
    return {
        "law_kinds": from_rows("law_kinds", rows),
        "cell_kinds": measured[["condition", "track"]].assign(**of_cells),
    }


def _mixtures(log_z: pd.Series, by_law: dict[str, pd.DataFrame]) -> Iterator[_Mixture]:
    """Yield the mixture of each law's two groups of factors, and that of each pair of laws.

    A law's evidence lies below its cells' summed ln L by what its parameters cost (the Occam
    factor). A pair of laws pays for both. Two groups of factors pay for the law, and ln(cells) for
    the second group's two means, as in Schwarz's criterion (1978, Annals of Statistics 6, 461).
    """
    own = {law: rows["log_likelihood"].to_numpy() for law, rows in by_law.items()}
    costs = {law: own[law].sum() - log_z[law] for law in by_law}
    for law, rows in by_law.items():
        groups = rows[["first_group", "second_group"]].to_numpy().T
        yield _mixed((law, law), groups, costs[law] + np.log(len(rows)))
    for first, second in combinations(by_law, 2):
        pair = np.array([own[first], own[second]])
        yield _mixed((first, second), pair, costs[first] + costs[second])


def _mixed(laws: tuple[str, str], log_likelihoods: Array, cost: float) -> _Mixture:
    """Mix two kinds, given each cell's ln L under both as (2, cells), and what their parameters
    cost in nats."""
    log_shares = np.log([_SHARES, 1 - _SHARES])
    terms = log_shares[:, :, None] + log_likelihoods[:, None]
    totals = np.logaddexp(*terms).sum(axis=1)
    log_z = float(logsumexp(totals, b=1 / len(_SHARES))) - cost
    return _Mixture(laws, log_z, softmax(terms[:, totals.argmax()], axis=0))


def _are_distinct(memberships: Array) -> bool:
    """Tell whether neither kind is small, and the cells fall clearly into one or the other."""
    smaller, cells = memberships.sum(axis=1).min(), memberships.shape[1]
    is_large = smaller >= max(_FEWEST_CELLS, _LEAST_SHARE * cells)
    return bool(is_large and memberships.max(axis=0).mean() >= _CLEAR)
