"""The sequence of fits for one set of cells, under each law that is worth a try.

A law is a dict of parameters for the covariance of the cells' steps. Its velocity autocorrelation
has one or two exponential parts, called memories, or a damped oscillation, called a wave, or both.
Or it is fractional, with a mean squared displacement that is a power of the lag (see law.py). Each
cell has two ln factors of its own, on its steps and on its correlation times.

The drift is taken off and the steps become spectra. A rough fit of one memory starts the trials of
richer laws. Those with a chance of being chosen are then fitted finely. A law's evidence is its
likelihood integrated over the prior, and differences in its logarithm are in nats.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.dependence.errors import Dependence
from langevidence.population.flow.errors import about_the_flow
from langevidence.population.movie.dispersion import QuasiLikelihood
from langevidence.population.movie.drift import drift_of
from langevidence.population.movie.law import (
    FIRST,
    FRACTIONAL,
    LOG_VARIANCES,
    NEARLY_LINEAR,
    FractionalPart,
    Motion,
    as_fractional,
    parts_in,
    penalty_of,
    with_two_memories,
)
from langevidence.population.movie.likelihood import Likelihood
from langevidence.population.movie.pooled import (
    Growth,
    Pooled,
    late_growth,
    measured_msds,
    pooled_law,
)
from langevidence.population.movie.scoring import (
    Optimum,
    State,
    first_state,
    optimise,
    population_covariance,
)
from langevidence.population.movie.spectra import spectra_of, step_velocities
from langevidence.population.movie.waves import favoured_wave, wave_parameters
from langevidence.tracks.points import Points
from langevidence.tracks.track import Track

# A law this many nats of evidence behind a movie's best is dropped. That is odds of 3,000 to 1,
# which other movies are not expected to make up for.
HOPELESS = 8.0
# A movie with more steps than this keeps only its best law. It has enough data to choose without
# the other movies, and its fine fits are the slowest.
_DECISIVE_STEPS = 10_000
# Waves are tried only if a quarter of the tracks have this many steps. On shorter tracks a wave
# could imitate anything.
_STEPS_FOR_A_WAVE = 15
# Cells count as turning back if their steps that lie so many frames apart are anticorrelated on the
# whole. Position error reaches none of these lags, and most of such a correlation lies within them.
_REVERSAL_LAGS = (2, 3, 4)
# The first fit may leave this many nats ungained, since it only gives the others a start.
_ROUGH_TOLERANCE = 1.0
# A trial of a law may leave this many nats, which is small beside the gaps that decide a choice.
_TRIAL_TOLERANCE = 0.1
# A final fit may leave this many nats, which is about a quarter of a standard error.
_FINE_TOLERANCE = 0.03
# No cell starts with less than this share of the median pace, so that a still one has a logarithm.
_SLOWEST_START = 0.05
# The drift of cells that move together takes more of each one's mean velocity with it, but is taken
# to leave at least the rest of this share, so that the mean velocities still count.
_MOST_LEVERAGE = 0.5
# Numpy copies the rows of broadcast arrays into a buffer if they are shorter than that. This size,
# in values, is under the cells of a large movie, whose fit it makes about 5% faster.
_BUFFER_SIZE = 256


class MovieFit(NamedTuple):
    """The fit of one law to a set of cells. Lengths are in µm and times in frames."""

    law: dict[str, float]
    covariance: Array  # (parameters, parameters): This is the error of the law's parameters.
    # (2, 2): This is the covariance between cells of ln scale and ln memory factor, about their
    # trends with track length.
    population: Array
    cells: Array  # (cells, 2): These are the posterior means of the two, with the trends.
    cell_covariances: Array  # (cells, 2, 2): These are their posterior covariances.
    pooled: Pooled
    # (cells, axes): This is the variance of a track's mean velocity about its cell's drift.
    drift_variances: Array
    log_likelihood: float  # This is relative to the log evidence of the cells' best law.
    log_evidence: float  # So is this.


class _Hints(NamedTuple):
    """What the plain measures of a set of tracks say on which laws to try."""

    is_large: bool  # The tracks have enough steps to choose a law without other movies.
    turns_back: bool  # Their steps are anticorrelated beyond the reach of position error.
    late: Growth | None  # This is how their MSD grows at long lags, if they reach any.
    # So many of the cells say as much on the law as one independent cell would. It is above 1 where
    # they move together, and so share each chance wiggle of their spectra.
    design_effect: float
    # These nats count against one memory, since what neighbours share lasts unlike the rest.
    against_one_memory: float


@np.errstate()  # This restores numpy's buffer size afterwards.
def fit_cells(tracks: Sequence[Track], log_errors: Array | None = None) -> list[MovieFit]:
    """Fit tracks that share a frame interval, and give a fit for each law that may be chosen.

    `log_errors`, (cells,), is what each cell adds to the law's ln variance of position error. It
    lets movies with different errors share a law.
    """
    np.setbufsize(_BUFFER_SIZE)
    points = Points.of(tracks)
    drift = drift_of(points)
    velocities = step_velocities(points) - np.repeat(drift.fitted, drift.steps, axis=0)
    squares = np.einsum("sa,sa->s", velocities[:, :2], velocities[:, :2]) / 2
    paces = np.sqrt(np.bincount(points.steps.track, squares) / drift.steps)
    # The priors are in units of the median cell's root-mean-square step along one axis.
    unit = float(np.median(paces[paces > 0])) if paces.any() else 1.0
    moves = about_the_flow(points).moves if drift.toward else None
    # A stored fit must depend on its tracks alone, so even a window measures its own coupling here.
    dependence = Dependence.of(points, moves)
    effects, everyone = dependence.effects, np.arange(len(points))
    leverage = drift.leverage * effects.of_means(everyone)
    spectra = spectra_of(
        points, velocities / unit, leverage.clip(max=drift.leverage.clip(_MOST_LEVERAGE))
    )
    log_errors = np.zeros(len(points)) if log_errors is None else log_errors

    def pooled_from(law: dict[str, float]) -> Pooled:
        pooled = pooled_law(spectra, lags, msds / unit**2, log_errors, law)
        return pooled._replace(law=_in_micrometres(pooled.law, unit))

    # Each likelihood holds large tables, so only one exists at a time.
    scales = np.maximum(paces / unit, _SLOWEST_START)
    start = _rough_fit(Likelihood(spectra, log_errors), np.log(scales))
    lags, msds = measured_msds(points, drift.fitted)
    with_memories, likelihood = pooled_from(start.law), Likelihood(spectra, log_errors)
    design_effect = float(effects.of(everyone, np.ones(len(points)), is_directed=False).factors)
    hints = _Hints(
        is_large=drift.steps.sum() > _DECISIVE_STEPS * design_effect,
        turns_back=_turns_back(velocities[:, :2] / np.repeat(scales, drift.steps)[:, None]),
        late=late_growth(lags, msds / scales**2),
        design_effect=design_effect,
        against_one_memory=min(np.square(dependence.memory_scores).sum() / 2, HOPELESS),
    )
    fits = []
    for optimum in _fine_fits(likelihood, start, hints):
        law = optimum.state.law
        pooled = pooled_from(law) if FRACTIONAL in parts_in(law) else with_memories
        fits.append(_as_movie_fit(likelihood, optimum, pooled, unit))
    return fits


def _turns_back(steps: Array) -> bool:
    """Tell whether steps, (steps, axes), are anticorrelated at lags beyond position error's reach.

    The tracks lie end to end. The few pairs that span two tracks only add a little noise.
    """
    return bool(sum(np.vdot(steps[lag:], steps[:-lag]) for lag in _REVERSAL_LAGS) < 0)


def _rough_fit(likelihood: Likelihood, log_scales: Array) -> State:
    """Fit one memory roughly, from a guess of each cell's ln scale, (cells,).

    The first pass takes the steps as Gaussian. The second weighs each track by how far from
    Gaussian the first has shown it to be.
    """
    spectra = likelihood.spectra
    state = first_state(_first_law(bool(spectra.is_z.any())), log_scales)
    as_gaussian = partial(likelihood.scores, mean_powers=spectra.mean_in_plane(spectra.power))
    state = optimise(as_gaussian, state, _ROUGH_TOLERANCE).state
    weighted = QuasiLikelihood.at(likelihood, state)
    return optimise(weighted.uniform_scores, state, _ROUGH_TOLERANCE).state


def _first_law(has_z: bool) -> dict[str, float]:
    """Give the law from which every fit starts, in units of the median cell's step.

    It has a memory of about 3 frames, and position error makes up a fifth of the squared step.
    """
    law = {"first_size": -0.3, "first_time": 1.0, "error": -2.3, "coupling": 0.25}
    depth = {"z_error": law["error"], "z_size": 0.0} if has_z else {}
    return law | depth | {"scale_trend": 0.0, "memory_trend": 0.0}


def _fine_fits(likelihood: Likelihood, start: State, hints: _Hints) -> list[Optimum]:
    """Try several laws from a rough fit, and fit finely those that may be chosen.

    These are the best law and, unless the movie is large, any that other movies could yet bring
    ahead of it. Each keeps the log likelihood and log evidence of its trial, less the best one's
    log evidence, since only the trials are comparable.
    """
    trials = [
        _weighed_by_neighbours(trial, hints)
        for trial in _trial_fits(QuasiLikelihood.at(likelihood, start), start, hints)
    ]
    best = max(trials, key=lambda each: each.log_evidence - penalty_of(each.state.law))
    weighted = QuasiLikelihood.at(likelihood, best.state)

    def has_a_chance(trial: Optimum) -> bool:
        is_near = trial.log_evidence >= best.log_evidence - HOPELESS
        # The other laws can imitate one memory, so they are needless if they fit no better.
        is_rival = FRACTIONAL in parts_in(trial.state.law)
        is_better = trial.log_likelihood >= trials[0].log_likelihood
        return is_near and not hints.is_large and (is_rival or is_better)

    return [
        optimise(weighted.scores, trial.state, _FINE_TOLERANCE)._replace(
            log_likelihood=trial.log_likelihood - best.log_evidence,
            log_evidence=trial.log_evidence - best.log_evidence,
        )
        for trial in trials
        if trial is best or has_a_chance(trial)
    ]


def _weighed_by_neighbours(trial: Optimum, hints: _Hints) -> Optimum:
    """Take from a law with a single time scale the nats by which neighbours speak against it."""
    parts = parts_in(trial.state.law)
    nats = hints.against_one_memory if len(parts) == 1 and FRACTIONAL not in parts else 0.0
    return trial._replace(
        log_likelihood=trial.log_likelihood - nats, log_evidence=trial.log_evidence - nats
    )


def _trial_fits(weighted: QuasiLikelihood, start: State, hints: _Hints) -> list[Optimum]:
    """Fit one memory, then two, and then fractional motion and waves where the data ask for them.

    Fractional motion is there for subdiffusion, which memories would take for position error. So it
    is tried if the one memory is under a frame, or if the cells turn back. It is kept only if its
    power holds at long lags too, which the likelihood hardly weighs. A power clearly over 1 is left
    to the memories: it fits some real cells as well, but would carry their MSD on without a limit.

    A wave is tried beside two memories, beside one, and alone. A small movie tries a wave alone
    even if its residuals show none, since its hint may count together with those of other movies.
    """

    def fitted(state: State, law: dict[str, float]) -> Optimum:
        state = state._replace(law=law)
        weight = weighted.shape_weight / hints.design_effect
        return optimise(weighted.uniform_scores, state, _TRIAL_TOLERANCE, weight)

    def wave_for(state: State) -> dict[str, float] | None:
        likelihood, dispersions, mean_powers = weighted
        weights = 1 / np.maximum(dispersions[1, 1], 1) / hints.design_effect
        return favoured_wave(likelihood, state.law, state.factors, mean_powers, weights)

    one = fitted(start, start.law)
    two = fitted(one.state, with_two_memories(one.state.law))
    trials, lead_of_two = [one, two], two.log_evidence - one.log_evidence
    if hints.late and (hints.turns_back or one.state.law["first_time"] < 0):
        fractional = fitted(one.state, as_fractional(one.state.law))
        exponent = FractionalPart.of_time(fractional.state.law["fractional_time"]).exponent
        if exponent < 1 + NEARLY_LINEAR and hints.late.allows(Motion(fractional.state.law)):
            trials.append(fractional)
    if np.quantile(weighted.likelihood.spectra.steps, 0.75) < _STEPS_FOR_A_WAVE:
        return trials
    beside_two = wave_for(two.state) if lead_of_two > 0 else None
    if beside_two:
        trials.append(fitted(two.state, two.state.law | beside_two))
    if beside_two or lead_of_two < HOPELESS:
        if beside_one := wave_for(one.state):
            trials.append(fitted(one.state, one.state.law | beside_one))
        if beside_one or not hints.is_large:
            trials.append(fitted(one.state, _as_wave(one.state.law, beside_one)))
    return trials


def _as_wave(law: dict[str, float], favoured: dict[str, float] | None) -> dict[str, float]:
    """Replace a law's one memory by a circling wave of the same size, as the start of a fit.

    The wave takes the frequency of the `favoured` one if that is over 1/e of the memory's size.
    Otherwise it turns so slowly that it is much like the memory itself.
    """
    time = math.exp(law["first_time"])
    wave = wave_parameters(1.0, time, 0.4 / max(time, 1.0))
    if favoured and favoured["wave_size"] > law["first_size"] - 1:
        wave = favoured | {"wave_time": min(favoured["wave_time"], law["first_time"] + 1)}
    wave |= {"wave_size": law["first_size"], "wave_shape": 0.0}
    return {name: value for name, value in law.items() if not name.startswith(FIRST)} | wave


def _as_movie_fit(
    likelihood: Likelihood, optimum: Optimum, pooled: Pooled, unit: float
) -> MovieFit:
    """Turn a fine fit, whose lengths are in multiples of `unit` µm, into a MovieFit in µm."""
    state, spectra = optimum.state, likelihood.spectra
    # The first band on each axis is a track's mean velocity times the root of its steps.
    first_bands = [0, 0, *np.flatnonzero(spectra.is_z)[:1]]
    first_powers = likelihood.expected(state.law, state.factors[None]).power[0, first_bands]
    return MovieFit(
        law=_in_micrometres(state.law, unit),
        covariance=optimum.covariance,
        population=population_covariance(state.population),
        cells=likelihood.with_trends(state.law, state.factors).T,
        cell_covariances=np.moveaxis(state.factor_covariances, -1, 0),
        pooled=pooled,
        drift_variances=(unit**2 * first_powers / spectra.steps).T,
        log_likelihood=optimum.log_likelihood,
        log_evidence=optimum.log_evidence,
    )


def _in_micrometres(law: dict[str, float], unit: float) -> dict[str, float]:
    """Convert a law whose lengths are in multiples of `unit` µm. Only its ln variances change."""
    shift = 2 * math.log(unit)
    return {name: value + shift * (name in LOG_VARIANCES) for name, value in law.items()}
