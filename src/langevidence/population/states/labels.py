"""This module measures the share of time and the mean duration of bouts for each level of a label.

A bout is one unbroken stay in a level. A step leads from one point with a known label to the next.
It is at risk of ending a bout if it is no longer than is usual in its movie, which for most labels
is one frame. It is an ending if the label differs there.

    share    = time in the level / time for which the label is known
    duration = time of the level's steps at risk / number of its endings

In any stationary process, bouts end at the rate share / duration. So the second line holds whatever
the distribution of durations, and whichever bouts a track's ends or gaps cut off.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from langevidence.core.arrays import Array
from langevidence.core.groups import group_quantiles, quotients
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.states.estimates import DURATION, SHARE, MeasuredState, StateMeasure
from langevidence.population.states.scatter import TrackGroups, cells_of, dispersions_of
from langevidence.tracks.measured.values import Coded
from langevidence.tracks.points import Points

# Only this many of a label's commonest levels are measured. A label with more is likely to name
# clones or cells, and not states.
MOST_LEVELS = 20
# A movie's estimate is expanded about a value between its own and its condition's. The latter
# counts for this many independent events, which suits movies that differ by about 35%.
_BORROWED_EVENTS = 8
# Where no event was seen, contrasts take this many, so that there is a logarithm.
_UNSEEN_EVENTS = 0.5
# None would be seen in 2.5% of experiments if this many independent events were expected.
_MOST_UNSEEN = -np.log(0.025)
# A level flickers if at least this share of its bouts is seen in only one frame, if that is this
# many times the share for bouts without memory, and if they are too many to be chance.
_FLICKER_SHARE, _FLICKER_FACTOR, _FEWEST_FLICKERS = 0.25, 2, 20


class _Tallies(NamedTuple):
    """These are the sums over each track for each level, as (tracks, levels). Times are in s."""

    within: Array  # the time in the level
    known: Array  # the time for which its label is known
    at_risk: Array
    endings: Array


def states_of_labels(data: FittedCohort, labels: Sequence[Coded]) -> list[list[MeasuredState]]:
    """Measure the commonest levels of each label, which must have some. A label that changes along
    no track has shares only."""
    if not labels:
        return []
    # The levels of all labels go through together, which spares a loop over movies for each.
    tallies = [_tallies(data.points, label) for label in labels]
    within, known, at_risk, endings = map(np.hstack, zip(*tallies, strict=True))
    columns = zip(
        _shares(data, within, known, endings),
        _durations(data, endings, at_risk),
        _of_conditions(data.shared(cells_of), endings).T,
        strict=True,
    )
    return [
        [
            MeasuredState(
                level, [share, duration] if own.endings.any() else [share], {"bouts": bouts}
            )
            for level, (share, duration, bouts) in zip(
                label.levels[:MOST_LEVELS], columns, strict=False
            )
        ]
        for label, own in zip(labels, tallies, strict=True)
    ]


def flickering_levels(points: Points, label: Coded) -> Iterator[tuple[str, float]]:
    """Yield each measured level with far more bouts of one frame than its mean duration explains,
    and their share of the bouts that were seen to begin."""
    start, end = _steps_at_risk(points, np.flatnonzero(label.codes >= 0))
    level, is_ending = label.codes[start], label.codes[start] != label.codes[end]
    is_first = np.zeros(len(start), bool)
    is_first[1:] = is_ending[:-1] & (end[:-1] == start[1:])
    steps, endings, begun, single = (
        np.bincount(level[each], minlength=len(label.levels))[:MOST_LEVELS]
        for each in (slice(None), is_ending, is_first, is_first & is_ending)
    )
    shares = quotients(single, begun)
    least = np.maximum(_FLICKER_SHARE, _FLICKER_FACTOR * quotients(endings, steps))
    for code in np.flatnonzero((shares >= least) & (single >= _FEWEST_FLICKERS)):
        yield label.levels[code], float(shares[code])


def _tallies(points: Points, label: Coded) -> _Tallies:
    """Count each track's points and steps in the commonest levels of a label."""
    codes, count = label.codes, min(len(label.levels), MOST_LEVELS)

    def tally(rows: Array, weights: Array) -> Array:
        """Sum the weights of these points, which have a label, by track and measured level."""
        places = points.track_of_row[rows] * count + codes[rows].clip(max=count - 1)
        weights = weights * (codes[rows] < count)
        return np.bincount(places, weights, len(points) * count).reshape(-1, count)

    interval = points.labels.frame_interval[:, None]
    start, end = _steps_at_risk(points, np.flatnonzero(codes >= 0))
    # Where a cell's path was cut into tracks, the last point of one is also the first of the next.
    is_whole = (points.labels.cell == "")[points.track_of_row]
    is_counted = (codes >= 0) & (points.starts_step | is_whole)
    rows = np.flatnonzero(is_counted)
    return _Tallies(
        within=interval * tally(rows, np.ones(len(rows))),
        known=(interval * points.sum_by_track(is_counted)[:, None]).repeat(count, axis=1),
        at_risk=interval * tally(start, points.frames[end] - points.frames[start]),
        endings=tally(start, codes[end] != codes[start]),
    )


def _steps_at_risk(points: Points, known: Array) -> tuple[Array, Array]:
    """Give the first and the last row of each step at risk, from the rows whose label is known."""
    piece = np.cumsum(~points.starts_step) - ~points.starts_step
    is_joined = piece[known[:-1]] == piece[known[1:]]
    start, end = known[:-1][is_joined], known[1:][is_joined]
    frames = points.frames[end] - points.frames[start]
    movie = points.movie_of_track[points.track_of_row[start]]
    usual = group_quantiles(movie, frames.astype(float), points.movie_of_track.max() + 1, 0.5)
    return start[frames <= usual[movie]], end[frames <= usual[movie]]


def _of_conditions(cells: TrackGroups, values: Array) -> Array:
    """Sum (tracks, levels) values over each condition."""
    return cells.by_condition(cells.by_movie(cells.by_cell(values)))


def _shares(data: FittedCohort, within: Array, known: Array, endings: Array) -> list[StateMeasure]:
    """Estimate each level's share from each track's time within it, time with a known label, and
    endings; all (tracks, levels).

    The dispersion is the time that makes one independent look at a cell. For exponential bouts and
    a share p, its inverse is about  1 / a track's length + endings per time / (2 p (1 − p)).
    """
    cells = data.shared(cells_of)
    inside, total, ended = (_of_conditions(cells, each) for each in (within, known, endings))
    lengths_squared = cells.by_condition(cells.by_movie(cells.by_cell(known) ** 2))
    rates = quotients(total, lengths_squared)
    rates += quotients(ended * total, 2 * inside * (total - inside))
    found = _ratios(data, within, known, quotients(np.ones_like(rates), rates), is_share=True)
    # A level that is never entered has the share 0, and one that is never left has 1.
    highest = np.log(np.expm1(found.most_unseen))  # This is the logit of 1 − exp(−most_unseen).
    never = np.dstack([np.full((*highest.shape, 2), -np.inf), highest])
    fixed = np.where((inside == 0)[..., None], never, np.nan)
    fixed = np.where((inside == total)[..., None], -never[..., [0, 2, 1]], fixed)
    return [
        StateMeasure(SHARE, *each)
        for each in zip(found.values.T, found.variances.T, fixed.swapaxes(0, 1), strict=True)
    ]


def _durations(data: FittedCohort, endings: Array, at_risk: Array) -> list[StateMeasure]:
    """Estimate each level's mean duration from each track's endings and its time at risk, both
    (tracks, levels). Endings without memory would have a dispersion of 1."""
    ended = _of_conditions(data.shared(cells_of), endings)
    found = _ratios(data, endings, at_risk, np.ones_like(ended), is_share=False)
    fixed = np.full((*ended.shape, 3), np.nan)
    # A level that never ends has only a lower end, which also stands for its median.
    fixed[ended == 0, :2], fixed[ended == 0, 2] = (
        -np.log(found.most_unseen[ended == 0, None]),
        np.inf,
    )
    return [
        StateMeasure(DURATION, *each)
        for each in zip(-found.values.T, found.variances.T, fixed.swapaxes(0, 1), strict=True)
    ]


class _Ratios(NamedTuple):
    """These are the ratios of events to exposure, with a column for each level."""

    values: Array  # (movies, levels): the logit of a share, or ln of a rate in 1/s
    variances: Array  # (movies, levels)
    # (conditions, levels): the highest ratio that would be plausible if no event had been seen
    most_unseen: Array


def _ratios(
    data: FittedCohort, events: Array, exposures: Array, guesses: Array, is_share: bool
) -> _Ratios:
    """Estimate each movie's ratio of events to exposure, from (tracks, levels) arrays of both.
    `guesses` holds the dispersions that a model expects, as (conditions, levels).

    A small movie may have no event, and so no logarithm. Each movie therefore gives the working
    value of penalised quasi-likelihood (Breslow and Clayton 1993, Journal of the American
    Statistical Association 88:9), which is the tangent at a ratio μ near its own:

        link(μ) + (own ratio − μ) / V(μ),   with the variance  dispersion / (exposure · V(μ)).

    The link is the logit for a share, with V = μ (1 − μ), and else the logarithm, with V = μ. For a
    condition of one movie, μ is the movie's own ratio.
    """

    def unit(ratio: Array) -> Array:
        return ratio * (1 - ratio) if is_share else ratio

    cells = data.shared(cells_of)
    condition = cells.design.condition_of_movie
    hits, times = (cells.by_movie(cells.by_cell(each)) for each in (events, exposures))
    own, total = quotients(hits, times), cells.by_condition(times)
    residuals = events - own[cells.movie_of_track] * exposures
    dispersions = dispersions_of(data, residuals, exposures, unit(own), guesses)

    # This is the ratio that one independent event would make in each condition.
    of_one = np.where(total > 0, quotients(dispersions.of_conditions, total), 1)
    pooled = quotients(cells.by_condition(hits), total)
    least = np.minimum(_UNSEEN_EVENTS * of_one, 0.5 if is_share else np.inf)
    is_seen = unit(pooled) > 0
    pooled = np.where(is_seen, pooled, np.where(pooled > 0, 1 - least, least))
    own = np.where(is_seen[condition], own, pooled[condition])
    own_events = quotients(times, (dispersions.of_conditions / unit(pooled))[condition])
    trust = own_events / (own_events + _BORROWED_EVENTS)
    near = trust * own + (1 - trust) * pooled[condition]
    values = (logit(near) if is_share else np.log(near)) + (own - near) / unit(near)
    times = np.where(times > 0, times, np.nan)
    variances = dispersions.of_movies / (times * unit(near))
    return _Ratios(np.where(times > 0, values, np.nan), variances, _MOST_UNSEEN * of_one)
