"""Draws from a sequence of proposals, weighted against their deterministic mixture."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.estimators.proposals.batch import Streams, chosen, copies, leading, taken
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


class Judgement(NamedTuple):
    """Of a proposal, for each track."""

    inefficiency: Array  # how many draws each effective one would take
    effective: Array  # the number of points that say so
    patches: Mixture  # components at those that it serves worst


@dataclass
class Pool:
    """Nothing in it enters the final estimate."""

    history: Mixture  # its shares are the numbers of draws
    heights: Array  # each track's highest ln density so far
    table: Array

    @classmethod
    def of(cls, history: Mixture, logits: Array, log_density: Array, drawn: Array) -> "Pool":
        """`drawn` is the density of `history`."""
        heights = log_density.max(axis=1)
        return cls(history, heights, _lines(logits, log_density, heights, drawn))

    @property
    def spent(self) -> float:
        return self.history.total

    def only(self, tracks: Array) -> "Pool":
        return Pool(self.history.only(tracks), self.heights[tracks], self.table.take(tracks, 1))

    def add(self, mixture: Mixture, logits: Array, log_density: Array) -> None:
        added = blend((float(logits.shape[2]), mixture))
        self.history = blend((self.spent, self.history), (added.total, added))
        self.table[_DRAWN] += added.density(self.table[_LOGITS])
        heights = np.maximum(self.heights, log_density.max(axis=1))
        self.table[_DENSITY] *= _relative(self.heights[:, None], heights)
        self.table[_DENSITY] += math.exp(-_DEEPEST)
        fresh = _lines(logits, log_density, heights, self.history.density(logits))
        self.heights, self.table = heights, np.concatenate([self.table, fresh], axis=2)

    def fit(self, clipped: int, rngs: Streams, temperature: float = 1.0) -> Mixture:
        """Giving the `clipped` heaviest points equal weight keeps the mixture wider than the
        posterior, for as long as few points carry the weight. So does a `temperature` above 1,
        which divides the ln density. Light points are thinned for good, by Russian roulette."""
        table, room = self.table, self.history.size + 1
        density = table[_DENSITY] if temperature == 1 else table[_DENSITY] ** (1 / temperature)
        weights = _capped(density / table[_DRAWN], table[_COUNT], clipped, _FEWEST * room)
        weights *= _KEPT * room
        kept, lengths = chosen(copies(np.minimum(weights, 1), rngs) > 0, _KEPT * room)
        self.table, own = taken(table, kept), np.maximum(taken(weights, kept), 1e-300)
        is_kept = leading(lengths, _KEPT * room)
        weights = np.maximum(own, 1) * is_kept
        self.table[_COUNT] *= weights / own
        self.table[_DENSITY] *= is_kept
        self.table[_DENSITY] += math.exp(-_DEEPEST)
        return fit_mixture(self.table[_LOGITS], weights, lengths, rngs, is_rough=temperature > 1)

    def judge(self, mixture: Mixture, share: float) -> Judgement:
        """If `mixture` had this share of the draws, and the earlier proposals the rest."""
        weights, counts = self._weights(), self.table[_COUNT]
        masses = weights * counts
        squares = masses * weights / masses.sum(axis=1, keepdims=True) ** 2
        proposed = mixture.density(self.table[_LOGITS]) / self.table[_DRAWN]
        parts = squares / (proposed * (share / mixture.total) + (1 - share) / self.spent)
        patches = mixture.moved_to(self._largest(parts))
        return Judgement(parts.sum(axis=1), 1 / squares.sum(axis=1), patches)

    def patches(self, mixture: Mixture) -> Mixture:
        """Components at the heaviest points."""
        return mixture.moved_to(self._largest(self._weights()))

    def effective_without(self, heaviest: int) -> Array:
        """The effective number of the other points."""
        weights = np.sort(self._weights() * self.table[_COUNT])[:, :-heaviest]
        weights /= weights[:, -1:]
        return weights.sum(axis=1) ** 2 / np.square(weights).sum(axis=1)

    def typical(self, count: int, rngs: Streams) -> Array:
        """Logits, drawn by weight."""
        masses = zip(self._weights() * self.table[_COUNT], rngs, strict=True)
        return taken(
            self.table[_LOGITS], np.array([resample(own, count, rng) for own, rng in masses])
        )

    def earlier_proposals(self, rngs: Streams) -> Mixture:
        """All proposals so far, or a sample of their components where they have many."""
        shares = self.history.table[..., 0] * np.float64(_EARLIER / self.spent)
        has_many = (shares > 0).sum(axis=1, keepdims=True) > _EARLIER
        shares = np.where(has_many, copies(shares, rngs), shares)
        kept, lengths = chosen(shares > 0, _EARLIER)
        return self.history.part(kept).with_shares(taken(shares, kept) * leading(lengths, _EARLIER))

    def _weights(self) -> Array:
        return self.table[_DENSITY] / self.table[_DRAWN]

    def _largest(self, values: Array) -> Array:
        """The logits of the points with the few largest values."""
        return taken(self.table[_LOGITS], np.argpartition(values, -_PATCHES)[:, -_PATCHES:])


def _capped(weights: Array, counts: Array, clipped: int, fewest: int) -> Array:
    """Each point's share, with the heaviest few made equal. Where that leaves the weight with less
    than `fewest` of them, so many are made equal."""
    ordered = np.sort(weights)
    ceilings = ordered[:, -clipped, None]
    totals = (capped := np.minimum(weights, ceilings) * counts).sum(axis=1, keepdims=True)
    if clipped < fewest and (is_narrow := totals < fewest * ceilings).any():
        ceilings = np.where(is_narrow, ordered[:, -fewest, None], ceilings)
        totals = (capped := np.minimum(weights, ceilings) * counts).sum(axis=1, keepdims=True)
    return capped / totals


def _relative(log_density: Array, heights: Array) -> Array:
    return np.exp(np.maximum(log_density - np.maximum(heights, -1e300)[:, None], -_DEEPEST))


def _lines(logits: Array, log_density: Array, heights: Array, drawn: Array) -> Array:
    table = np.empty((_LOGITS.start + len(logits), *log_density.shape))
    table[_DENSITY], table[_DRAWN] = _relative(log_density, heights), drawn
    table[_COUNT], table[_LOGITS] = 1, logits
    return table
