"""The paper's estimator: importance sampling from Laplace approximations at every mode found."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri, softmax
from scipy.stats import qmc

from langevidence.core.arrays import Array
from langevidence.estimators.posterior import PEAK, Posterior
from langevidence.estimators.proposals.climb import hessian
from langevidence.estimators.weights import (
    POSTERIOR_DRAWS,
    Estimate,
    estimate_of,
    integral_of,
    resample,
    sample_of,
)

STARTS = 100
PATIENCE = 20  # starts in a row that find no new mode
TEMPERATURE = 2.0  # z
INFLATION = 4.0  # c
FALLBACK_WIDTH = 2.0  # c_f
PRIOR_SHARE = 0.5  # ω
_SAME_MODE = 1e-2  # in log-parameters; the paper gives no tolerance
_SPACING = 1e-4
_FEWEST_EFFECTIVE = 10  # below this ESS, neither ln Z nor its error can be trusted


@dataclass(frozen=True)
class Component:
    """A normal in θ. Without a covariance it is the fallback: diagonal, and cut to the prior.

    Points are columns. scipy.stats has both laws, but would take a third of the estimator's time.
    """

    centre: Array
    covariance: Array | None
    lower: Array
    upper: Array

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        shape = count, len(self.centre)
        if self.covariance is None:
            below, above = self._chances_of_bounds()
            offsets = FALLBACK_WIDTH * ndtri(rng.uniform(below, above, shape)).T
        else:
            offsets = np.linalg.cholesky(self.covariance) @ rng.standard_normal(shape).T
        return self.centre[:, None] * (1 + offsets)

    def log_density(self, thetas: Array) -> Array:
        offsets = thetas / self.centre[:, None] - 1
        if self.covariance is None:
            below, above = self._chances_of_bounds()
            standard, widths = offsets / FALLBACK_WIDTH, FALLBACK_WIDTH * (above - below)
        else:
            root = np.linalg.cholesky(self.covariance)
            standard = solve_triangular(root, np.eye(len(root)), lower=True) @ offsets
            widths = root.diagonal()
        norm = np.log(math.sqrt(2 * math.pi) * widths * self.centre).sum()
        return -np.einsum("ij,ij->j", standard, standard) / 2 - norm

    def _chances_of_bounds(self) -> Array:
        return ndtr((np.array([self.lower, self.upper]) / self.centre - 1) / FALLBACK_WIDTH)


class PaperProposal:
    """Covariances are of θ/centre, which keeps them well conditioned."""

    def __init__(self, posterior: Posterior, rng: np.random.Generator) -> None:
        self._posterior = posterior
        self.modes, heights = _find_modes(posterior, rng)
        self.shares = softmax(heights / TEMPERATURE)
        self.components = [_laplace(posterior, mode) for mode in self.modes]

    def weigh(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The log-parameters of `count` draws, as columns, and their log weights."""
        lower, upper = self._posterior.lower, self._posterior.upper
        shares = np.array([PRIOR_SHARE, *(1 - PRIOR_SHARE) * self.shares])
        from_prior, *sizes = rng.multinomial(count, shares)
        drawn = [np.exp(rng.uniform(lower, upper, (from_prior, len(lower)))).T]
        drawn += [part.sample(size, rng) for part, size in zip(self.components, sizes, strict=True)]
        thetas = np.concatenate(drawn, axis=1, out=np.empty((len(lower), count)))
        inside = ((thetas >= np.exp(lower)[:, None]) & (thetas <= np.exp(upper)[:, None])).all(0)
        points, log_weights = np.log(np.where(inside, thetas, 1)), np.full(count, -np.inf)
        if inside.any():
            thetas, kept = thetas.compress(inside, 1), points.compress(inside, 1)
            terms = [math.log(PRIOR_SHARE) - kept.sum(axis=0) - np.log(upper - lower).sum()]
            terms += [
                math.log(share) + part.log_density(thetas)
                for share, part in zip(shares[1:], self.components, strict=True)
                if share > 1e-300
            ]
            # By hand, since scipy's logsumexp is several times slower.
            top = reduce(np.maximum, terms)
            proposal = top + np.log(sum(np.exp(np.maximum(each - top, -50)) for each in terms))
            log_weights[inside] = self._posterior.in_box(kept)[PEAK] - proposal
        return points, log_weights


def paper_estimate(posterior: Posterior, rng: np.random.Generator, samples: int) -> Estimate:
    proposal = PaperProposal(posterior, rng)
    points, log_weights = proposal.weigh(samples, rng)
    integral, best = integral_of(log_weights), proposal.modes[[proposal.shares.argmax()]]
    chosen = resample(np.exp(log_weights - log_weights.max()), POSTERIOR_DRAWS, rng)
    sample = sample_of(posterior, posterior.in_box(points[:, chosen]), np.arange(len(chosen)), rng)
    converged = integral.ess >= _FEWEST_EFFECTIVE
    return estimate_of(posterior, integral, posterior.evaluate(best), sample, converged)


def _find_modes(posterior: Posterior, rng: np.random.Generator) -> tuple[Array, Array]:
    lower, upper = posterior.lower, posterior.upper
    sobol = qmc.Sobol(len(lower), rng=rng).random_base2(math.ceil(math.log2(STARTS)))
    modes, heights, repeats = np.empty((0, len(lower))), np.empty(0), 0
    for start in qmc.scale(sobol[:STARTS], lower, upper):
        mode, height = _ascend(posterior, start)
        if (np.abs(modes - mode).max(axis=1) < _SAME_MODE).any():
            repeats += 1
            if repeats == PATIENCE:
                break
        else:
            modes, heights, repeats = np.vstack([modes, mode]), np.append(heights, height), 0
    return modes, heights


def _ascend(posterior: Posterior, start: Array) -> tuple[Array, float]:
    size = len(start)
    offsets = 1e-5 * np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])

    def loss(point: Array, stretch: float = 1.0) -> tuple[float, Array]:
        heights = np.maximum(posterior.in_box((point / stretch)[:, None] + offsets)[PEAK], -1e100)
        return -float(heights[0]), (heights[1 + size :] - heights[1 : 1 + size]) / (2e-5 * stretch)

    # In a box, scipy's first step is the whole gradient, which would send every start to a corner.
    stretch = math.sqrt(max(1.0, float(np.linalg.norm(loss(start)[1]))))
    found = minimize(
        loss,
        start * stretch,
        args=(stretch,),
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([posterior.lower, posterior.upper]) * stretch,
        options={"ftol": 1e-13, "gtol": 1e-5 / stretch},
    )
    return np.clip(found.x / stretch, posterior.lower, posterior.upper), -found.fun


def _laplace(posterior: Posterior, mode: Array) -> Component:
    curvature = -hessian(
        lambda ratios: posterior.in_box(mode[:, None] + np.log(ratios))[PEAK],
        np.ones(len(mode)),
        _SPACING,
    )
    eigenvalues = np.linalg.eigvalsh(curvature)
    usable = eigenvalues.min() > 1e-13 * eigenvalues.max() > 0
    covariance = INFLATION**2 * np.linalg.inv(curvature) if usable else None
    return Component(np.exp(mode), covariance, np.exp(posterior.lower), np.exp(posterior.upper))
