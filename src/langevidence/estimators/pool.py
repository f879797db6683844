"""Draws from a sequence of proposals, each weighted against all of them together."""

from typing import NamedTuple

import numpy as np

from langevidence.arrays import Array
from langevidence.estimators.mixture import Mixture, blend, fit_mixture
from langevidence.estimators.posterior import Posterior
from langevidence.estimators.weights import integral_of

# How many of the heaviest points a proposal levels. More make it wider: safer, but less efficient.
LEVELLED_WHILE_SEARCHING = 40
LEVELLED_AFTER_A_MISS = 20
LEVELLED_WHILE_REFINING = 10
LEVELLED_AT_THE_END = 3
ONE_FROM_THE_PRIOR = 32  # in this many final draws, which bounds every weight
_SCOUTS = 6  # more cover more thin spots of a proposal, each with fewer draws


class Draws(NamedTuple):
    points: Array
    log_density: Array
    peak_density: Array
    log_weights: Array


def draw(
    posterior: Posterior, mixture: Mixture, count: int, from_prior: int, rng: np.random.Generator
) -> Draws:
    """`count` points, of which `from_prior` are uniform. One outside the box has no weight."""
    lower, upper = posterior.lower, posterior.upper
    uniform = lower + (upper - lower) * rng.random((from_prior, len(lower)))
    points = np.vstack([mixture.sample(count - from_prior, rng), uniform])
    inside = ((points >= lower) & (points <= upper)).all(axis=1)
    log_density, peak_density = np.full((2, count), -np.inf)
    if inside.any():
        log_density[inside], peak_density[inside] = posterior.evaluate(points[inside])
    share = from_prior / count
    proposal = (1 - share) * mixture.density(points) + share / np.prod(upper - lower)
    return Draws(points, log_density, peak_density, log_density - np.log(proposal))


class Pool:
    """Starts as an even scan of the box. Nothing in it enters the final estimate."""

    def __init__(self, posterior: Posterior, count: int, rng: np.random.Generator) -> None:
        self.posterior, self._rng = posterior, rng
        widths = posterior.upper - posterior.lower
        self.points = posterior.lower + widths * _lattice(count, len(widths), rng)
        self.log_density, self.peak_density = posterior.evaluate(self.points)
        self._uniform = count / np.prod(widths)
        self._coverage = np.full(count, self._uniform)  # Σ draws × proposal density
        self._proposals: list[tuple[float, Mixture]] = []
        self.spent = count

    @property
    def log_weights(self) -> Array:
        return self.log_density - np.log(self._coverage)

    @property
    def ess(self) -> float:
        return integral_of(self.log_weights).ess

    @property
    def history(self) -> Mixture:
        """All proposals so far; its shares add up to the number of draws."""
        return blend(self._proposals)

    def extend(self, mixture: Mixture, count: int) -> Draws:
        new = draw(self.posterior, mixture, count, 0, self._rng)
        self._coverage += count * mixture.density(self.points)
        self._proposals.append((count, mixture))
        self.spent += count
        kept = new.log_density > -np.inf
        coverage = self._uniform + self.history.density(new.points[kept])
        self._coverage = np.concatenate([self._coverage, coverage])
        self.points = np.concatenate([self.points, new.points[kept]])
        self.log_density = np.concatenate([self.log_density, new.log_density[kept]])
        self.peak_density = np.concatenate([self.peak_density, new.peak_density[kept]])
        return new

    def proposal(self, levelled: int) -> Mixture:
        """A mixture for the weighted pool. Giving the `levelled` heaviest points equal weight
        keeps it wider than the posterior for as long as few points carry the weight."""
        log_weights = self.log_weights
        levelled = min(levelled, int(np.isfinite(log_weights).sum()))
        ceiling = np.partition(log_weights, -levelled)[-levelled]
        return fit_mixture(self.points, np.exp(np.minimum(log_weights - ceiling, 0)), self._rng)

    def scouts(self, mixture: Mixture) -> Mixture:
        """Components at the points that add most to the variance of sampling from `mixture`."""
        harm = self.log_weights + self.log_density - np.log(mixture.density(self.points) + 1e-300)
        return mixture.moved_to(self.points[np.argpartition(harm, -_SCOUTS)[-_SCOUTS:]])


def _lattice(count: int, size: int, rng: np.random.Generator) -> Array:
    """A randomly shifted golden-ratio sequence; Sobol points would cost each job scipy.stats."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (size + 1))
    return (rng.random(size) + np.arange(count)[:, None] * ratio ** -np.arange(1.0, size + 1)) % 1
