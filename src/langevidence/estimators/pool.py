"""Draws from a sequence of proposals, each weighted against all of them together."""

from typing import NamedTuple

import numpy as np

from langevidence.arrays import Array
from langevidence.estimators.mixture import MOST_COMPONENTS, Mixture, fit_mixture
from langevidence.estimators.unbounded import Unbounded
from langevidence.estimators.weights import integral_of, resample

# How many of the heaviest points a proposal levels. More make it wider: safer, but less efficient.
LEVELLED_WHILE_SEARCHING = 40
LEVELLED_AFTER_A_MISS = 20
LEVELLED_WHILE_REFINING = 10
LEVELLED_AT_THE_END = 3
_FEW = 4  # components of a proposal that only searches
_OUTLINE = 48  # components
_TWINNED = 256  # draws
_SCOUTS = 6  # more cover more thin spots of a proposal, each with fewer draws


class Draws(NamedTuple):
    places: Array
    log_density: Array
    peak_density: Array
    log_weights: Array


def draw(space: Unbounded, mixture: Mixture, count: int, rng: np.random.Generator) -> Draws:
    places = mixture.sample(count, rng)
    log_density, peak_density = space.evaluate(places)
    return Draws(places, log_density, peak_density, log_density - np.log(mixture.density(places)))


def joined(batches: list[Draws]) -> Draws:
    return Draws(*(np.concatenate(parts, axis=-1) for parts in zip(*batches, strict=True)))


class Pool:
    """Starts as an even scan of the prior. Nothing in it enters the final estimate."""

    def __init__(self, space: Unbounded, count: int, rng: np.random.Generator) -> None:
        self.space, self._rng = space, rng
        self.start_again(space.prior, draw(space, space.prior, count, rng))
        self.spent = count

    def start_again(self, mixture: Mixture, draws: Draws) -> None:
        """With nothing but these draws from that mixture."""
        count = len(draws.log_weights)
        self.history = mixture._replace(shares=count * mixture.shares)  # the numbers of draws
        self._coverage = self.history.density(draws.places)
        self.draws = draws._replace(log_weights=draws.log_density - np.log(self._coverage))

    @property
    def ess(self) -> float:
        return integral_of(self.draws.log_weights).ess

    def extend(self, mixture: Mixture, count: int) -> None:
        added = mixture._replace(shares=count / mixture.shares.sum() * mixture.shares)
        self.history = Mixture(*map(np.concatenate, zip(self.history, added, strict=True)))
        places = mixture.sample(count, self._rng)
        self._coverage = np.concatenate(
            [self._coverage + added.density(self.draws.places), self.history.density(places)]
        )
        parts = zip(self.draws, (places, *self.space.evaluate(places)), strict=False)
        places, log_density, peak_density = (np.concatenate(part, axis=-1) for part in parts)
        self.draws = Draws(places, log_density, peak_density, log_density - np.log(self._coverage))
        self.spent += count

    def proposal(self, levelled: int, heat: float = 1.0) -> Mixture:
        """A mixture for the weighted pool. Giving the `levelled` heaviest points equal weight
        keeps it wider than the posterior for as long as few points carry the weight. So does a
        `heat` above 1, which divides ln L."""
        log_weights = self.draws.log_weights
        if heat != 1:
            prior = np.log(self.space.prior.density(self.draws.places) / self._coverage)
            log_weights = prior + (log_weights - prior) / heat
        heaviest = np.partition(log_weights, -min(levelled, len(log_weights)))[-levelled:]
        ceiling = heaviest[heaviest > -np.inf].min()
        weights = np.exp(np.clip(log_weights - ceiling, -100, 0))
        return fit_mixture(
            self.draws.places, weights, self._rng, MOST_COMPONENTS if heat == 1 else _FEW
        )

    def outline(self) -> Mixture:
        """All proposals so far, or a sample of their components where they have many."""
        if len(self.history.shares) <= _OUTLINE:
            return self.history
        chosen, counts = np.unique(
            resample(self.history.shares, _OUTLINE, self._rng), return_counts=True
        )
        return Mixture(counts.astype(float), self.history.means[chosen], self.history.roots[chosen])

    def twins(self, mixture: Mixture) -> Mixture | None:
        places = self.space.twins(mixture.sample(_TWINNED, self._rng))
        return (
            None
            if places is None
            else fit_mixture(places, np.ones(places.shape[1]), self._rng, _FEW)
        )

    def inefficiency(self, mixture: Mixture) -> Array:
        """Each point's part in the number of draws from `mixture` for each effective one."""
        log_weights = self.draws.log_weights
        weights = np.exp(np.maximum(log_weights - log_weights.max(), -100))
        return (weights / weights.sum()) ** 2 * self._coverage / mixture.density(self.draws.places)

    def scouts(self, mixture: Mixture, harm: Array) -> Mixture:
        """Components at the points that add most to its `inefficiency`."""
        return mixture.moved_to(self.draws.places[:, np.argpartition(harm, -_SCOUTS)[-_SCOUTS:]])
