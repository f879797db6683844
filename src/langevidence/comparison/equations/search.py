"""This module finds the probabilities of all subsets of an equation's terms for one group of cells.

The equation with all terms is fitted first, and its normal approximation weighs every subset. That
is accurate only near the fit. So the leading subset is fitted in turn, and all are weighed again
from there, until the leader stays the same. The filter's bias is measured at the first leader, and
is allowed for from then on.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from langevidence.comparison.equations.correction import ScoreBias, measure_bias
from langevidence.comparison.equations.layout import Layout
from langevidence.comparison.equations.scoring import MixedFit, Scoring
from langevidence.comparison.equations.subsets import Subsets, log_prior, weigh_subsets
from langevidence.comparison.equations.tempering import tempered_precision
from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.core.flags import Flags
from langevidence.estimators.joint.result import CellTrack
from langevidence.filters.cubature.filtering import FilterInput
from langevidence.filters.cubature.information import TrackBatches

# The noise may grow with speed only once a round promises less than this many nats for each step of
# the tracks. Before that, a growing noise would make up for wrong coefficients.
_BEFORE_GROWTH = 0.01
# The fit of all terms only has to point to the leading subset, so it ends once a round promises
# less than this many nats for each cell.
_ROUGH = 0.03
# The fit of a subset ends at this many nats for each cell. Most of that is in the cells' own
# factors, and the last step of the shared parameters is taken in the approximation anyway.
_FINE = 0.01
# A prediction error beyond this many standard deviations counts as a wild step. Normal errors get
# that far once in 370 times, and lose 0.5% of their variance by it.
_USUAL_LIMIT = 3.0
# The search fits at most this many subsets of the terms. Tracks that follow one of the candidate
# equations need one or two fits.
_MOST_FITS = 6
# A subset's predicted optimum is distrusted if the fit there is worse, by this many nats for each
# cell, than the fit that made the prediction.
_DISAPPOINTING = 1.0


class Search(NamedTuple):
    """This is the outcome of a search."""

    subsets: Subsets
    leader: int  # This is the number of the most probable subset.
    is_converged: bool
    flags: Flags  # These say why the filter's bias could not be allowed for, if so.


class _Visit(NamedTuple):
    """This is one subset's own fit, with the weights of all subsets as seen from there."""

    search: Search
    fit: MixedFit
    log_weight: float  # This is the fitted subset's ln(evidence × prior), by Laplace's method.


def search_terms(layout: Layout, cells: Sequence[CellTrack], substeps: int) -> Search:
    """Weigh all subsets of the layout's terms, on these cells."""
    tracks = [FilterInput.of(positions, dt, substeps) for positions, dt in cells]
    scoring = Scoring(layout, TrackBatches(tracks, _USUAL_LIMIT))
    start = scoring.start()
    if start.objective() == -np.inf:
        raise InputError(
            "A term has no value at some position or velocity near the tracks, as a root or a "
            "logarithm of a negative number has none. Make each term finite everywhere."
        )
    everything = np.ones(len(start.point), bool)
    start = _roughly_fitted(scoring, start, everything)
    fit, is_converged = scoring.climb(start, everything, _ROUGH * len(cells))
    bias = ScoreBias.none(len(everything))
    visit, visits = _visit(scoring, fit, is_converged, everything, bias), dict[int, _Visit]()
    while (leader := visit.search.leader) not in visits and len(visits) < _MOST_FITS:
        start, is_kept = _start_of(scoring, visit), visit.search.subsets.is_kept[leader]
        fit, is_converged = scoring.climb(start, is_kept, _FINE * len(cells))
        if not visits or bias.flags:
            bias = measure_bias(scoring, fit, cells, substeps)
        visits[leader] = visit = _visit(scoring, fit, is_converged, is_kept, bias)
    if visits.get(leader) is visit:
        return visit.search
    return _settled_by_fits(visits)


def _visit(
    scoring: Scoring, fit: MixedFit, is_converged: bool, is_kept: Array, bias: ScoreBias
) -> _Visit:
    """Weigh all subsets from the fit of the one that keeps these coordinates."""
    marginal, terms = scoring.marginal(fit), scoring.layout.optional
    # A fit that has stalled still has a steep gradient, along which the expansion is no guide.
    own, among = marginal.gradient * is_kept, marginal.precision[np.ix_(is_kept, is_kept)]
    gain = own[is_kept] @ np.linalg.solve(among, own[is_kept]) / 2
    trusted = _ROUGH * len(fit.factors)
    gradient = marginal.gradient - own * (1 - np.sqrt(trusted / max(gain, trusted)))
    mean = fit.point + np.linalg.solve(marginal.precision, gradient - bias.gradient)
    subsets = weigh_subsets(terms, mean, tempered_precision(scoring, fit, marginal, bias.variance))
    _, log_det = np.linalg.slogdet(among)
    log_z = fit.objective() + marginal.log_volume - log_det / 2
    search = Search(subsets, int(subsets.log_weights.argmax()), is_converged, bias.flags)
    return _Visit(search, fit, float(log_z + log_prior(is_kept[:terms].sum(), terms)))


def _start_of(scoring: Scoring, visit: _Visit) -> MixedFit:
    """Return the state from which to fit a visit's leading subset.

    That is the visit's own if the leader only adds terms, and else the optimum that it predicts. If
    that disappoints, its own state less the dropped terms, and a fresh start, are tried too.
    """
    (subsets, leader, *_), fit = visit.search, visit.fit
    if not fit.point[~subsets.is_kept[leader]].any():
        return fit
    point, growth = subsets.means[leader].copy(), scoring.layout.optional - 1
    point[growth] = max(point[growth], 0)
    predicted = scoring.at(point, fit.factors, fit.covariance)
    if predicted.objective() > fit.objective() - _DISAPPOINTING * len(fit.factors):
        return predicted
    reduced = scoring.at(fit.point * subsets.is_kept[leader], fit.factors, fit.covariance)
    afresh = _roughly_fitted(scoring, scoring.start(), subsets.is_kept[leader])
    return max(predicted, reduced, afresh, key=MixedFit.objective)


def _roughly_fitted(scoring: Scoring, start: MixedFit, is_kept: Array) -> MixedFit:
    """Fit a subset roughly, under a noise that does not grow with speed."""
    is_free = is_kept & (np.arange(len(is_kept)) != scoring.layout.optional - 1)
    return scoring.climb(start, is_free, _BEFORE_GROWTH * scoring.tracks.steps_seen.sum())[0]


def _settled_by_fits(visits: dict[int, _Visit]) -> Search:
    """Settle a search in which each fitted subset points to another.

    The weights are those seen from the fit with the highest evidence, except that no other fitted
    subset weighs more than its own fit says. The search has converged if that fit then leads.
    """
    number, best = max(visits.items(), key=lambda item: item[1].log_weight)
    log_weights = best.search.subsets.log_weights.copy()
    for other, visit in visits.items():
        by_fit = log_weights[number] + visit.log_weight - best.log_weight
        log_weights[other] = min(log_weights[other], by_fit)
    subsets, leader = best.search.subsets._replace(log_weights=log_weights), log_weights.argmax()
    is_converged = bool(best.search.is_converged and leader == number)
    return Search(subsets, int(leader), is_converged, best.search.flags)
