"""Draws from a sequence of proposals, weighted against their deterministic mixture."""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.mixture import MOST_COMPONENTS, Mixture, fit_mixture
from langevidence.estimators.unbounded import Unbounded
from langevidence.estimators.weights import integral_of, resample
from langevidence.filters.lanes import WIDEST

# How many of the largest weights a proposal's fit clips. More make it wider: safer, less efficient.
CLIPPED_WHILE_SEARCHING = 40
CLIPPED_AFTER_A_MISS = 20
CLIPPED_WHILE_REFINING = 10
CLIPPED_AT_THE_END = 3
_FEW = 4  # components of a proposal that only searches
_MOST_EARLIER = 48  # components
_DEEPEST = 25.0  # nats below the heaviest draw
_FEWEST_KEPT = 256  # draws
_TWINNED = 256  # draws
_PATCHES = 6  # more cover more thin spots of a proposal, each with fewer draws


class Draws(NamedTuple):
    logits: Array
    log_density: Array
    peak_density: Array
    log_weights: Array


def draw(space: Unbounded, mixture: Mixture, count: int, rng: np.random.Generator) -> Draws:
    logits = mixture.sample(count, rng)
    log_density, peak_density = space.evaluate(logits)
    return Draws(logits, log_density, peak_density, log_density - np.log(mixture.density(logits)))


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
        self._proposal_density = self.history.density(draws.logits)
        self.draws = draws._replace(log_weights=draws.log_density - np.log(self._proposal_density))

    @property
    def ess(self) -> float:
        return integral_of(self.draws.log_weights).ess

    def extend(self, mixture: Mixture, count: int) -> Draws:
        """Returns the new draws, weighted against this mixture alone."""
        added = mixture._replace(shares=count / mixture.shares.sum() * mixture.shares)
        logits = mixture.sample(count, self._rng)
        log_density, peak_density = self.space.evaluate(logits)
        own = added.density(logits)
        fresh = Draws(logits, log_density, peak_density, log_density - np.log(own / count))
        self._proposal_density = np.concatenate(
            [
                self._proposal_density + added.density(self.draws.logits),
                own + self.history.density(logits),
            ]
        )
        self.history = Mixture(*map(np.concatenate, zip(self.history, added, strict=True)))
        draws = joined([self.draws, fresh])
        self.draws = draws._replace(log_weights=draws.log_density - np.log(self._proposal_density))
        self.spent += count
        return fresh

    def prune(self) -> None:
        """Forget the draws that lie too deep to shape any later proposal."""
        log_weights = self.draws.log_weights
        shallow = int((log_weights > log_weights.max() - _DEEPEST).sum())
        kept = np.argsort(log_weights)[-WIDEST * (1 + max(shallow, _FEWEST_KEPT) // WIDEST) :]
        self.draws = Draws(*(part.take(kept, axis=-1) for part in self.draws))
        self._proposal_density = self._proposal_density[kept]

    def proposal(self, clipped: int, temperature: float = 1.0) -> Mixture:
        """A mixture for the weighted pool. Giving the `clipped` heaviest points equal weight
        keeps it wider than the posterior for as long as few points carry the weight. So does a
        `temperature` above 1, which divides ln L."""
        log_weights = self.draws.log_weights
        if temperature != 1:
            prior = np.log(self.space.prior.density(self.draws.logits) / self._proposal_density)
            log_weights = prior + (log_weights - prior) / temperature
        heaviest = np.partition(log_weights, -min(clipped, len(log_weights)))[-clipped:]
        ceiling = heaviest[heaviest > -np.inf].min()
        weights = np.exp(np.clip(log_weights - ceiling, -100, 0))
        return fit_mixture(
            self.draws.logits, weights, self._rng, MOST_COMPONENTS if temperature == 1 else _FEW
        )

    def earlier_proposals(self) -> Mixture:
        """All proposals so far, or a sample of their components where they have many."""
        if len(self.history.shares) <= _MOST_EARLIER:
            return self.history
        chosen, counts = np.unique(
            resample(self.history.shares, _MOST_EARLIER, self._rng), return_counts=True
        )
        return Mixture(
            counts.astype(float), self.history.means[chosen], self.history.factors[chosen]
        )

    def twins(self, mixture: Mixture) -> Mixture | None:
        """A proposal for the model's twins of the mixture's points."""
        if (logits := self.space.twins(mixture.sample(_TWINNED, self._rng))) is None:
            return None
        return fit_mixture(logits, np.ones(logits.shape[1]), self._rng, _FEW)

    def inefficiency(self, mixture: Mixture, share: float) -> Array:
        """Each point's part in the number of draws for each effective one, where `mixture` has
        this share of them and the earlier proposals the rest."""
        log_weights = self.draws.log_weights
        weights = np.exp(np.maximum(log_weights - log_weights.max(), -100))
        density = share * mixture.density(self.draws.logits)
        density += (1 - share) / self.history.shares.sum() * self._proposal_density
        return (weights / weights.sum()) ** 2 * self._proposal_density / density

    def patches(self, mixture: Mixture, inefficiencies: Array) -> Mixture:
        """Components at the points that add most to its `inefficiency`."""
        return mixture.moved_to(
            self.draws.logits[:, np.argpartition(inefficiencies, -_PATCHES)[-_PATCHES:]]
        )
