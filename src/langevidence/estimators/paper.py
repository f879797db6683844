"""The paper's estimator: importance sampling from Laplace approximations at every mode found."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import Covariance, multivariate_normal, qmc, truncnorm

from langevidence.core.arrays import Array
from langevidence.estimators.posterior import PEAK, Posterior
from langevidence.estimators.proposals.climb import hessian
from langevidence.estimators.weights import (
    POSTERIOR_DRAWS,
    Estimate,
    estimate_of,
    integral_of,
    resample,
    resampled,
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
    """A normal in θ. Without a covariance it is the fallback: diagonal, and cut to the prior."""

    centre: Array
    covariance: Array | None
    lower: Array
    upper: Array

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        if self.covariance is None:
            return truncnorm.rvs(
                *self._truncation(), size=(count, len(self.centre)), random_state=rng
            )
        normals = rng.standard_normal((count, len(self.centre)))
        return self.centre * (1 + normals @ np.linalg.cholesky(self.covariance).T)

    def log_density(self, thetas: Array) -> Array:
        if self.covariance is None:
            left, right, centre, width = self._truncation()
            at_centre = truncnorm.logpdf(centre, left, right, centre, width).sum()
            return at_centre - np.square((thetas - centre) / width).sum(axis=1) / 2
        root = Covariance.from_cholesky(np.linalg.cholesky(self.covariance))
        relative = multivariate_normal.logpdf(thetas / self.centre - 1, cov=root)
        return np.atleast_1d(relative) - np.log(self.centre).sum()

    def _truncation(self) -> tuple[Array, Array, Array, Array]:
        width = FALLBACK_WIDTH * self.centre
        left, right = (self.lower - self.centre) / width, (self.upper - self.centre) / width
        return left, right, self.centre, width


class PaperProposal:
    """Covariances are of θ/centre, which keeps them well conditioned."""

    def __init__(self, posterior: Posterior, rng: np.random.Generator) -> None:
        self._posterior = posterior
        self.modes, heights = _find_modes(posterior, rng)
        self.shares = softmax(heights / TEMPERATURE)
        self.components = [_laplace(posterior, mode) for mode in self.modes]

    def weigh(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The log-parameters of `count` draws, and their log weights."""
        lower, upper = self._posterior.lower, self._posterior.upper
        shares = np.array([PRIOR_SHARE, *(1 - PRIOR_SHARE) * self.shares])
        from_prior, *sizes = rng.multinomial(count, shares)
        thetas = np.vstack(
            [np.exp(rng.uniform(lower, upper, (from_prior, len(lower))))]
            + [part.sample(size, rng) for part, size in zip(self.components, sizes, strict=True)]
        )
        inside = ((thetas >= np.exp(lower)) & (thetas <= np.exp(upper))).all(axis=1)
        points, log_weights = np.zeros_like(thetas), np.full(count, -np.inf)
        if inside.any():
            points[inside] = np.log(thetas[inside])
            terms = [-points[inside].sum(axis=1) - np.log(upper - lower).sum()]
            used = shares > 1e-300
            parts = (part for part, use in zip(self.components, used[1:], strict=True) if use)
            terms += [part.log_density(thetas[inside]) for part in parts]
            logs = np.array(terms) + np.log(shares[used])[:, None]
            proposal = (top := logs.max(axis=0)) + np.log(np.exp(logs - top).sum(axis=0))
            log_weights[inside] = self._posterior.evaluate(points[inside])[PEAK] - proposal
        return points, log_weights


def paper_estimate(posterior: Posterior, rng: np.random.Generator, samples: int) -> Estimate:
    proposal = PaperProposal(posterior, rng)
    points, log_weights = proposal.weigh(samples, rng)
    integral, best = integral_of(log_weights), proposal.modes[[proposal.shares.argmax()]]
    values, converged = posterior.evaluate, integral.ess >= _FEWEST_EFFECTIVE
    chosen = resample(np.exp(log_weights - log_weights.max()), POSTERIOR_DRAWS, rng)
    sample = resampled(posterior, values(points[chosen]), np.zeros(POSTERIOR_DRAWS), rng)
    return estimate_of(posterior, integral, values(best), sample, converged)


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
    offsets = 1e-5 * np.vstack([np.zeros(len(start)), np.eye(len(start)), -np.eye(len(start))])

    def loss(point: Array, stretch: float = 1.0) -> tuple[float, Array]:
        heights = np.maximum(posterior.evaluate(point / stretch + offsets)[PEAK], -1e100)
        ahead, behind = heights[1:].reshape(2, -1)
        return -heights[0], (behind - ahead) / (2e-5 * stretch)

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
