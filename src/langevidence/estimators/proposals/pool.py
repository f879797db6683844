"""Draws from a sequence of proposals, weighted against their deterministic mixture."""

import math

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.proposals.em import fit_mixture
from langevidence.estimators.proposals.mixture import Mixture, blend
from langevidence.estimators.weights import resample

_KEPT = 144  # points for each dimension, and as many again
_FEWEST = 4  # likewise, that must share the weight in a fit
_DEEPEST = 600.0  # nats
_PATCHES = 6  # more cover more thin spots of a proposal, each with fewer draws
_EARLIER = 24  # components
# The first lines of the table. A point that is kept by chance stands for several, its count.
_DENSITY, _DRAWN, _COUNT, _LOGITS = 0, 1, 2, slice(3, None)


class Pool:
    """Nothing in it enters the final estimate. `height` is the highest ln density so far."""

    def __init__(self, history: Mixture, logits: Array, log_density: Array, drawn: Array) -> None:
        """The shares of `history` are the numbers of draws, and `drawn` is its density."""
        self.history, self.height = history, float(log_density.max())
        self._table = self._lines(logits, log_density, drawn)

    @property
    def spent(self) -> float:
        return self.history.total

    def add(self, mixture: Mixture, logits: Array, log_density: Array) -> None:
        added = blend((float(len(log_density)), mixture))
        self.history = blend((self.spent, self.history), (added.total, added))
        self._table[_DRAWN] += added.density(self._table[_LOGITS])
        if (highest := float(log_density.max())) > self.height:
            self._table[_DENSITY] *= np.exp(max(self.height - highest, -_DEEPEST))
            self._table[_DENSITY] += math.exp(-_DEEPEST)
            self.height = highest
        fresh = self._lines(logits, log_density, self.history.density(logits))
        self._table = np.concatenate([self._table, fresh], axis=1)

    def fit(self, clipped: int, rng: np.random.Generator, temperature: float = 1.0) -> Mixture:
        """Giving the `clipped` heaviest points equal weight keeps the mixture wider than the
        posterior, for as long as few points carry the weight. So does a `temperature` above 1,
        which divides the ln density. Light points are thinned for good, by Russian roulette."""
        table, room = self._table, self.history.size + 1
        density = table[_DENSITY] if temperature == 1 else table[_DENSITY] ** (1 / temperature)
        weights = density / table[_DRAWN]
        ordered = np.sort(weights)
        for heaviest in (clipped, max(clipped, _FEWEST * room)):
            ceiling = ordered[-min(heaviest, len(ordered))]
            capped = np.minimum(weights, ceiling) * table[_COUNT]
            if (total := capped.sum()) >= _FEWEST * room * ceiling:
                break
        capped *= _KEPT * room / total
        kept = (capped > rng.random(len(capped))).nonzero()[0]
        self._table, capped = table.take(kept, 1), capped.take(kept)
        weights = np.maximum(capped, 1.0)
        self._table[_COUNT] *= weights / capped
        return fit_mixture(self._table[_LOGITS], weights, rng, is_rough=temperature > 1)

    def judge(self, mixture: Mixture, share: float) -> tuple[float, float, Mixture]:
        """If `mixture` had this share of the draws, and the earlier proposals the rest: how many
        draws each effective one would take; the effective number of points that say so; and
        components at those that it serves worst."""
        density, drawn, count = self._table[: _LOGITS.start]
        logits, weights = self._table[_LOGITS], density / drawn
        weights /= weights @ count
        squares = weights * weights * count
        proposed = mixture.density(logits) / drawn * (share / mixture.total)
        parts = squares / (proposed + (1 - share) / self.spent)
        return float(parts.sum()), float(1 / squares.sum()), mixture.moved_to(self._largest(parts))

    def patches(self, mixture: Mixture) -> Mixture:
        """Components at the heaviest points."""
        return mixture.moved_to(self._largest(self._weights()))

    def effective_without(self, heaviest: int) -> float:
        """The effective number of the other points."""
        weights = np.sort(self._weights() * self._table[_COUNT])[:-heaviest]
        return float((weights.sum() / weights[-1]) ** 2 / np.square(weights / weights[-1]).sum())

    def typical(self, count: int, rng: np.random.Generator) -> Array:
        """Logits, drawn by weight."""
        chosen = resample(self._weights() * self._table[_COUNT], count, rng)
        return self._table[_LOGITS].take(chosen, 1)

    def earlier_proposals(self, rng: np.random.Generator) -> Mixture:
        """All proposals so far, or a sample of their components where they have many."""
        if len(table := self.history.table) <= _EARLIER:
            return self.history
        table = table.take(resample(table[:, 0], _EARLIER, rng), 0)
        table[:, 0] = 1
        return Mixture(table, self.history.size, float(_EARLIER))

    def _weights(self) -> Array:
        return self._table[_DENSITY] / self._table[_DRAWN]

    def _largest(self, values: Array) -> Array:
        """The logits of the points with the few largest values."""
        chosen = np.argpartition(values, -min(_PATCHES, len(values)))[-_PATCHES:]
        return self._table[_LOGITS].take(chosen, 1)

    def _lines(self, logits: Array, log_density: Array, drawn: Array) -> Array:
        table = np.empty((_LOGITS.start + len(logits), len(drawn)))
        np.exp(np.maximum(log_density - max(self.height, -1e300), -_DEEPEST), out=table[_DENSITY])
        table[_DRAWN], table[_COUNT], table[_LOGITS] = drawn, 1, logits
        return table
