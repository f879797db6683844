"""This module measures running and resting from the motion itself, with no label.

rest_fit.py fits the two states to stretches of tracks, in batches of one or more movies. This
module decides whether that is worth trying, and whether the states that it finds are distinct.
It then turns the fit into shares and durations. With the probabilities a that a run ends after a
frame and b that a rest does, runs last 1/a frames, rests 1/b, and the odds of resting are a/b.
"""

import numpy as np
from scipy.special import expit, log_expit, logit, ndtri

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums, quotients
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.quantities import QUANTITIES
from langevidence.population.states.estimates import (
    DURATION,
    SHARE,
    Columns,
    MeasuredState,
    StateMeasure,
)
from langevidence.population.states.rest_fit import RestFit, fit_rests
from langevidence.population.states.scatter import cells_of, dispersions_of
from langevidence.population.states.stretches import RestStretches, stretches_of

RUNNING, RESTING = "running", "resting"
# A first fit to about this many steps gives the start, and shows whether to go on.
_FIRST_STEPS = 2000
# A rough fit takes at most this many frames of a stretch, since numpy is quick only across many.
_ROUGH_FRAMES = 40
# Cells rest only if their pace falls under this share of that in their runs, by at least a standard
# error. The pace of most real cells wavers, and a milder change is no rest.
_FASTEST_REST = 1 / 3
# Each state must surely take this share of the time. Less may be a trace of tracking errors.
_LEAST_SHARE = 0.02
# The logarithm of each mean duration must have a standard error under this, which takes about six
# well-seen bouts. Cells that only differ in their pace have none.
_VAGUEST_DURATION = 0.45
# The probabilities that a run and a rest end must add up to under this. At 1 a state would say
# nothing on the next frame's, and would only describe steps whose lengths have long tails.
_MOST_SWITCHING = 0.7
# Where the states are not distinct, an upper end on the share of resting is given only under this.
# A higher one would come from the priors.
_HARDLY_ANY = 0.1
# The frames hardly show the briefest bouts, so their number is taken from the model. That leaves
# about this error in ln duration and in ln odds, since real bouts may be more regular than the
# model's.
_MODEL_ERROR = 0.1
# A 95% interval reaches this many standard errors to either side.
_TAIL = float(ndtri(0.975))
# These are the places of the three measures in an array of them.
_RUN_TIME, _REST_TIME, _REST_ODDS = range(3)


def states_of_motion(data: FittedCohort) -> list[MeasuredState]:
    """Measure running and resting. In a condition where they are not distinct, they get no values,
    except that its cells may be known hardly ever to rest."""
    cells = data.shared(cells_of)
    design = cells.design
    if not (is_unsteady := _is_unsteady(data)).any():
        return []
    stretches = stretches_of(data)
    condition = design.condition_of_movie[cells.movie_of_track[stretches.track]]
    is_offered = is_unsteady[condition]
    # A pace that only wavers mostly shows in a rough fit, which spares it the compiler.
    few = stretches.shortened(_ROUGH_FRAMES).pooled(is_offered, _FIRST_STEPS)
    if fit_rests(few, is_rough=True).resting_pace(-1) > _FASTEST_REST:
        return []
    first = fit_rests(stretches.pooled(is_offered, _FIRST_STEPS))
    if first.resting_pace(-1) > _FASTEST_REST:
        return []
    fit = fit_rests(stretches, first)
    values, slopes = _measures(fit)
    errors = np.sqrt(np.einsum("bmp,bpq,bmq->bm", slopes, fit.covariances, slopes))
    is_slow = fit.resting_pace(1) < _FASTEST_REST
    frames = stretches.frames * fit.moving

    def mean(of_batches: Array) -> Array:
        """Average (batches,) values over each condition's frames."""
        sums = np.c_[frames * of_batches[stretches.batch], frames]
        return quotients(*group_sums(condition, sums, len(is_unsteady)).T)

    is_distinct = is_slow & (mean(_are_distinct(values, errors)) > 0.5)
    if not is_distinct.any():
        return []
    highest = values[:, _REST_ODDS] + _TAIL * errors[:, _REST_ODDS]
    hardly_rests = ~is_distinct & (mean(highest < logit(_HARDLY_ANY)) > 0.5)

    of_movies, variances = _of_movies(data, stretches, fit, values, slopes, errors)
    is_known = np.c_[is_distinct, is_distinct, is_distinct | hardly_rests]
    of_movies[~is_known[design.condition_of_movie]] = np.nan
    of_pace = np.vecdot(slopes, fit.shared_errors[:, None])
    biases = np.hypot([mean(each) for each in of_pace.T], _MODEL_ERROR)
    free = np.full((len(is_unsteady), 3), np.nan)
    bounded = np.where(hardly_rests[:, None], [np.nan, -np.inf, np.nan], np.nan)

    def duration(column: int) -> StateMeasure:
        in_seconds = of_movies[:, column] + np.log(design.interval_of_movie)
        return StateMeasure(DURATION, in_seconds, variances[:, column], free, biases[column])

    odds = of_movies[:, _REST_ODDS]
    resting = StateMeasure(SHARE, odds, variances[:, _REST_ODDS], bounded, biases[_REST_ODDS])
    running = resting._replace(values=-odds, fixed=-bounded[:, [0, 2, 1]])
    speeds = _running_speeds(data, mean(expit(values[:, _REST_ODDS])), fit.resting_pace())

    def moving_at(pace: float) -> Columns:
        own = np.where(is_distinct, pace * speeds, np.nan)
        return {"distinct": is_distinct, "pace": pace, "frame_speed": own}

    return [
        MeasuredState(RUNNING, [running, duration(_RUN_TIME)], moving_at(1.0)),
        MeasuredState(RESTING, [resting, duration(_REST_TIME)], moving_at(fit.resting_pace())),
    ]


def _running_speeds(data: FittedCohort, shares: Array, resting_pace: float) -> Array:
    """Give the frame speed of each condition's typical cell while it runs, from its `shares` of
    resting. The usual frame speed is a root mean square over both states, and along all axes."""
    return np.exp(data.intervals("frame_speed")[:, 0]) / np.sqrt(1 - shares * (1 - resting_pace**2))


def _is_unsteady(data: FittedCohort) -> Array:
    """Tell for each condition whether its cells' pace clearly changes along their tracks. The
    activity spread says so at no further cost, by having a lower end."""
    open_ends = QUANTITIES["activity_spread"].open_ends
    assert open_ends
    return ~np.asarray(open_ends(data)[0])


def _measures(fit: RestFit) -> tuple[Array, Array]:
    """Give ln of the frames that a run and a rest last, and ln of the odds of resting, as (batches,
    3). Then give their derivatives by the parameters, as (batches, 3, parameters)."""
    # The first two parameters are the logits of a and b.
    logits, sums = fit.parameters[:, :2], np.array([[-1, 0], [0, -1], [1, -1]])
    slopes = np.zeros((len(logits), len(sums), fit.parameters.shape[1]))
    slopes[..., :2] = sums * expit(-logits)[:, None]
    return log_expit(logits) @ sums.T, slopes


def _are_distinct(values: Array, errors: Array) -> Array:
    """Tell for each batch whether its cells are seen to switch between two states that last. The
    (batches, 3) values are those of `_measures`, with their standard errors."""
    durations = [_RUN_TIME, _REST_TIME]
    rarer = abs(values[:, _REST_ODDS]) + _TAIL * errors[:, _REST_ODDS]
    return (
        (expit(-rarer) > _LEAST_SHARE)
        & (errors[:, durations] < _VAGUEST_DURATION).all(axis=1)
        & (np.exp(-values[:, durations]).sum(axis=1) < _MOST_SWITCHING)
    )


def _of_movies(
    data: FittedCohort,
    stretches: RestStretches,
    fit: RestFit,
    values: Array,
    slopes: Array,
    errors: Array,
) -> tuple[Array, Array]:
    """Give each movie's three measures and their variances, both (movies, 3), from those of the
    batches with their derivatives and standard errors.

    A stretch's influence on its batch's measure is its score times the inverse curvature. A movie
    that shares a batch departs from it by its own stretches' influences. Their scatter gives the
    errors (the sandwich estimator; White 1982, Econometrica 50:1), which therefore hold also when
    durations are not exponential or cells differ in them.
    """
    cells, batch, track = data.shared(cells_of), stretches.batch, stretches.track
    movie, count = cells.movie_of_track[track], len(cells.design.movies)
    frames = stretches.frames[:, None] * fit.moving[:, None].clip(1e-6)
    of_batches, of_movies = group_sums(batch, frames, len(values)), group_sums(movie, frames, count)
    influences = np.vecdot((slopes @ fit.covariances)[batch], fit.scores[:, None])
    # The influences are scaled so that a movie's sum of them, over its number of frames, is how far
    # that movie lies from the value of the batch with which it was fitted.
    terms = influences * of_batches[batch]
    terms -= frames * (group_sums(batch, terms, len(values)) / of_batches)[batch]
    offsets = quotients(group_sums(movie, terms, count), of_movies)
    batch_of_movie = np.zeros(count, int)
    batch_of_movie[movie] = batch

    # The curvature gives the variance that a frame would have if the model were exact, and the
    # dispersion says how many times as large it is.
    units = (errors**2 * of_batches)[batch_of_movie]
    residuals = group_sums(track, terms - frames * offsets[movie], len(data.points))
    exposures = np.broadcast_to(group_sums(track, frames, len(data.points)), residuals.shape)
    guesses = np.ones((len(cells.design.conditions), 3))
    dispersions = dispersions_of(data, residuals, exposures, units, guesses).of_movies
    # Where cells never rest their scores vanish, which must not pass for certainty.
    dispersions = dispersions.clip(1)
    of_movies = np.where(of_movies > 0, of_movies, np.nan)
    found = np.where(of_movies > 0, values[batch_of_movie] + offsets, np.nan)
    return found, dispersions * units / of_movies
