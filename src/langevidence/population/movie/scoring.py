"""A law and the normal population of its cells' ln factors, fitted together.

Each cell's posterior is taken as normal, and its likelihood is averaged over four points of that.
Fisher scoring moves the law and all cells at once, with the cells eliminated one by one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.movie.law import Law, Normal, distances_from_priors, stepped
from langevidence.population.movie.likelihood import Scores
from langevidence.population.movie.pairs import inverse_of, root_of

# ln of the scale's spread; the slope of memory on scale; ln of the memory's spread about that.
_POPULATION = Normal(math.log(0.35), 1.0), Normal(0.0, 0.7), Normal(math.log(0.25), 0.7)
_MEANS, _DEVIATIONS = np.transpose(_POPULATION)
_POPULATION_BOUNDS, _FARTHEST = ((-5, -2, -5), (2, 2, 0.5)), 15  # the last of a cell's ln factors
_CUBATURE = math.sqrt(2) * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
_MOST_ROUNDS, _LONGEST_STEP, _FIRST_DAMPING = 40, 1.0, 1.0
_MANY_CELLS = 300  # from here on, their own last steps add up to the gain that is allowed
_MODEL_CELLS = 4  # that the Gaussian curvature counts for, beside the cells' own scatter


class State(NamedTuple):
    law: dict[str, float]
    population: Array  # as in _POPULATION
    cells: Array  # (cells, 2): the means of ln scale and ln memory factor, without their trend
    cell_covariances: Array  # (cells, 2, 2)


class Optimum(NamedTuple):
    state: State
    log_likelihood: float  # less what the law's parameters gain by chance
    log_evidence: float  # by Laplace's method
    covariance: Array  # of the law's parameters: the sandwich over cells


class _Step(NamedTuple):
    law: Array
    population: Array
    cells: Array  # at a fixed law
    with_law: Array  # and what the law's step adds to that
    cell_covariances: Array
    gain: float
    information: Array  # on the law, from the data alone
    cell_scores: Array  # for the law


def first_state(law: dict[str, float], log_scales: Array) -> State:
    cells = np.column_stack([log_scales, np.zeros_like(log_scales)])
    population = _MEANS.copy()
    population[0] = 0.5 * math.log(0.05 + log_scales.var())
    return State(law, population, cells, np.tile(0.02 * np.eye(2), (len(cells), 1, 1)))


def points_of(means: Array, covariances: Array) -> Array:
    """(4, cells, 2), with each cell's mean and covariance."""
    return means + np.tensordot(_CUBATURE, root_of(covariances), (1, 2))


def population_covariance(population: Array) -> Array:
    scale, slope, memory = math.exp(population[0]), population[1], math.exp(population[2])
    root = np.array([[scale, 0], [slope * scale, memory]])
    return root @ root.T


def optimise(
    score: Callable[[Law, Array], Scores], state: State, settled: float, weight: float = 1.0
) -> Optimum:
    """Until another step would gain under `settled` nats. `weight` is that of the cells'
    likelihood against the law's prior.

    Scoring overshoots in curved valleys, and where steps are far from Gaussian. So the law is
    damped as by Levenberg whenever it turns back, and so is each cell.
    """
    settled *= 1 + len(state.cells) / _MANY_CELLS
    damping, paces, last = _FIRST_DAMPING, np.ones((len(state.cells), 1)), None
    for _ in range(_MOST_ROUNDS):
        scores = score(state.law, points_of(state.cells, state.cell_covariances))
        step = _step(state, scores, weight, damping)
        if last is not None:
            if step.gain < settled:
                break
            is_onward = step.law @ last.law > 0 and step.gain < last.gain
            damping *= 0.4 if is_onward else 3.0
            are_onward = (step.cells * last.cells).sum(axis=1, keepdims=True) > 0
            paces = np.minimum(1.0, paces * np.where(are_onward, 1.5, 0.6))
        state, last = _moved(state, step, paces), step
    return _optimum(state, scores, step, weight)


def _step(state: State, scores: Scores, weight: float, damping: float) -> _Step:
    own, shared = slice(-2, None), slice(None, -2)
    precision = inverse_of(population_covariance(state.population))
    covariances = inverse_of(scores.information[:, own, own] + precision)
    cell_gradients = scores.gradient[:, own] - state.cells @ precision
    alone = np.einsum("cij,cj->ci", covariances, cell_gradients)  # each cell's step at a fixed law
    cross = scores.information[:, shared, own]
    response = cross @ covariances
    explained = np.tensordot(response, cross, ((0, 2), (0, 2)))
    information = weight * (scores.information.sum(axis=0)[shared, shared] - explained)
    cell_scores = scores.gradient[:, shared] - np.einsum("cpi,ci->cp", cross, alone)
    cell_scores *= weight
    distances, precisions = distances_from_priors(state.law)
    gradient = cell_scores.sum(axis=0) - precisions * distances
    law = np.linalg.solve(information + np.diag(precisions + damping), gradient)
    gain = (law @ gradient + (alone * cell_gradients).sum() / math.sqrt(len(alone))) / 2
    law *= _LONGEST_STEP / np.abs(law).max(initial=_LONGEST_STEP)
    cells, with_law = (
        alone.clip(-_LONGEST_STEP, _LONGEST_STEP),
        -np.einsum("p,cpi->ci", law, response),
    )
    moved = state.cells + cells + with_law
    population, more = _population_step(state.population, moved, covariances, damping)
    return _Step(
        law, population, cells, with_law, covariances, gain + more, information, cell_scores
    )


def _population_step(
    population: Array, cells: Array, covariances: Array, damping: float
) -> tuple[Array, float]:
    """By scoring too, since EM crawls where cells say little. Also gives the gain."""
    covariance = population_covariance(population)
    precision, (scale, slope) = inverse_of(covariance), (covariance[0, 0], population[1])
    slopes = np.array(
        [
            2 * scale * np.array([[1, slope], [slope, slope**2]]),
            scale * np.array([[0, 1], [1, 2 * slope]]),
            [[0, 0], [0, 2 * math.exp(2 * population[2])]],
        ]
    )
    residuals, both_sides = cells @ precision, np.multiply.outer(precision, precision)
    marginal = precision - np.tensordot(covariances, both_sides, ((1, 2), (1, 2)))
    excess = residuals.T @ residuals - marginal.sum(axis=0)
    gradient = (slopes * excess).sum(axis=(1, 2)) / 2 - (population - _MEANS) / _DEVIATIONS**2
    products = (marginal.reshape(-1, 4).T @ marginal.reshape(-1, 4)).reshape(2, 2, 2, 2)
    information = np.einsum("ijkl,ajk,bli->ab", products, slopes, slopes) / 2
    step = np.linalg.solve(information + np.diag(_DEVIATIONS**-2.0 + damping), gradient)
    return step.clip(-_LONGEST_STEP / 2, _LONGEST_STEP / 2), step @ gradient / 2


def _moved(state: State, step: _Step, paces: Array) -> State:
    change = paces[..., None] * (step.cell_covariances - state.cell_covariances)
    return State(
        stepped(state.law, step.law),
        np.clip(state.population + step.population, *_POPULATION_BOUNDS),
        np.clip(state.cells + paces * step.cells + step.with_law, -_FARTHEST, _FARTHEST),
        state.cell_covariances + change,
    )


def _optimum(state: State, scores: Scores, step: _Step, weight: float) -> Optimum:
    count = len(state.cells)
    precision = inverse_of(population_covariance(state.population))
    relative = state.cell_covariances @ precision
    unexplained = np.trace(relative, axis1=1, axis2=2).sum()
    divergence = unexplained + (state.cells @ precision * state.cells).sum() - 2 * count
    divergence -= np.linalg.slogdet(relative)[1].sum()
    divergence += np.square((state.population - _MEANS) / _DEVIATIONS).sum()

    distances, precisions = distances_from_priors(state.law)
    inverse = np.linalg.inv(step.information + np.diag(precisions))
    occam = (np.linalg.slogdet(inverse * precisions)[1] - precisions @ distances**2) / 2

    centred = step.cell_scores - step.cell_scores.mean(axis=0)
    scatter = count * centred.T @ centred + _MODEL_CELLS * step.information
    meat = scatter / (count - 1 + _MODEL_CELLS) + np.diag(precisions)
    height = weight * (scores.log_likelihood.sum() - divergence / 2)
    by_chance = np.trace(inverse @ step.information) / 2
    return Optimum(state, height - by_chance, height + occam, inverse @ meat @ inverse)
