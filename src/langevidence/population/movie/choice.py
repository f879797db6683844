"""Which law each movie gets. A part that one movie only hints at may be plain in several, and a
contrast is steadier where both conditions have the same parts, so movies choose together."""

import math
from collections.abc import Sequence

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.movie.fit import HOPELESS, Fit
from langevidence.population.movie.law import name_of, parts_in, price_of

_PULL = 3.0  # nats, at most, by which the whole experiment sways a condition
_UNLIKELY = 0.05  # odds against the best law, at which another's weight has faded to nothing
_UNTRIED = 1.0  # nats behind a movie's best law, for a larger one that was not worth a try


def chosen_fits(
    candidates: Sequence[Sequence[Fit]], conditions: Sequence[int]
) -> list[list[tuple[float, Fit]]]:
    """Each movie's likely candidates, each after its probability; the best first."""
    overall, scores = _scores(candidates), {}
    for condition in set(conditions):
        own = [fits for fits, c in zip(candidates, conditions, strict=True) if c == condition]
        scores[condition] = {
            name: score + max(overall[name], -_PULL) * (len(own) < len(candidates))
            for name, score in _scores(own).items()
        }
    return [
        _likely(fits, np.array([scores[condition][name_of(fit.law)] for fit in fits]))
        for fits, condition in zip(candidates, conditions, strict=True)
    ]


def _likely(fits: Sequence[Fit], scores: Array) -> list[tuple[float, Fit]]:
    odds = (np.exp(scores - scores.max()) - _UNLIKELY).clip(0)
    order = np.argsort(-odds, kind="stable")
    return [(odds[i] / odds.sum(), fits[i]) for i in order if odds[i]]


def _scores(candidates: Sequence[Sequence[Fit]]) -> dict[str, float]:
    """Each law's log evidence if the movies shared its shape, less the best one's: they add up
    their likelihoods, and pay Occam's factor once."""
    scores = {}
    for name, law in {name_of(fit.law): fit.law for fits in candidates for fit in fits}.items():
        having = [fit for fits in candidates for fit in fits if name_of(fit.law) == name]
        occam = np.mean([fit.log_evidence - fit.log_likelihood for fit in having])
        occam -= len(law) * math.log(len(candidates)) / 2
        height = sum(_log_likelihood(fits, parts_in(law)) for fits in candidates)
        scores[name] = height + occam - price_of(law)
    return {name: score - max(scores.values()) for name, score in scores.items()}


def _log_likelihood(fits: Sequence[Fit], parts: list[str]) -> float:
    """A law does at least nearly as well as one that it contains."""
    within = [fit for fit in fits if set(parts_in(fit.law)) <= set(parts)]
    heights = [fit.log_likelihood - _UNTRIED * (parts_in(fit.law) != parts) for fit in within]
    exact = [h for fit, h in zip(within, heights, strict=True) if parts_in(fit.law) == parts]
    return max(exact or heights or [max(fit.log_likelihood for fit in fits) - HOPELESS])
