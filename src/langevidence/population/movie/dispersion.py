"""How much less a track says of its cell than one of Gaussian steps would.

A cell that moves in bouts looks slow in a track that catches few of them. Taken at face value,
tracks would then differ more than their cells do, and their geometric mean would be too low.

A track strays from its cell about as much as its parts stray from each other. A change along the
track, in the shape of the j-th cosine, shows as a product of coefficients that lie j apart. The
variance of that is measured for a few j, and carried on to j = 0.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.movie.law import Law
from langevidence.population.movie.likelihood import FLOOR, Likelihood, Scores
from langevidence.population.movie.pairs import inverse_of, root_of
from langevidence.population.movie.scoring import State, points_of
from langevidence.population.movie.spectra import Spectra

_HARMONICS = np.array([1, 2, 3, 5, 8])
_BOUT_TIMES = np.geomspace(1 / 100, 1 / 3, 9)  # over a long track's steps; slower is the cell's own
_GAUSSIAN_VALUES = 10  # that count toward a dispersion of 1, beside those measured
_TOO_FEW_PAIRS = 3  # of coefficients, to tell a change of scale from one of memory
_HEAVY_TAILS = 2.0  # the changes' own dispersion
_LEAST = 0.4  # of a dispersion


class Tempered(NamedTuple):
    """A likelihood that counts each track for what it is worth."""

    likelihood: Likelihood
    # (cells, 2, 2): the covariance of each cell's scores for its ln scale and ln memory, in the
    # basis in which Gaussian steps would give the identity.
    dispersions: Array
    usual_powers: Array  # (cells,)

    @classmethod
    def at(cls, likelihood: Likelihood, state: State) -> "Tempered":
        points = points_of(state.cells, state.cell_covariances)
        spectra, expected = likelihood.spectra, likelihood.expected(state.law, points)
        usual = spectra.mean_in_plane(expected.power.mean(axis=0))
        power = expected.power + FLOOR * usual[:, None]
        slopes = {name: (slope / power).mean(axis=0) for name, slope in expected.slopes.items()}
        by_factors = likelihood.jacobian(state.law, slopes)[:, -2:]
        changes, weights = _changes(spectra, np.mean(power**-2.0, axis=0) ** 0.5, by_factors)
        return cls(
            likelihood, _dispersions(changes, weights, np.bincount(spectra.cosines.cell)), usual
        )

    def scores(self, law: Law, points: Array) -> Scores:
        """The law's shape is as dispersed as the memory is. No likelihood has this gradient."""
        of_shape = np.maximum(self.dispersions[:, 1, 1], 1)
        heights, gradient, information = _divided(
            self.likelihood.scores(law, points, self.usual_powers), of_shape
        )
        whitener = inverse_of(root_of(information[:, -2:, -2:] + 1e-9 * np.eye(2)))
        loadings = information[:, :, -2:] @ whitener.transpose(0, 2, 1)
        change = loadings @ (of_shape[:, None, None] * inverse_of(self.dispersions) - np.eye(2))
        return Scores(
            heights,
            gradient + (change @ whitener @ gradient[:, -2:, None])[..., 0],
            information + change @ loadings.transpose(0, 2, 1),
        )

    def even_scores(self, law: Law, points: Array) -> Scores:
        """All as dispersed as the scale is. That is still a likelihood, so it can compare laws."""
        return _divided(
            self.likelihood.scores(law, points, self.usual_powers),
            np.maximum(self.dispersions[:, 0, 0], 1),
        )

    @property
    def shape_weight(self) -> float:
        """What gives back to the law's shape that which `even_scores` takes too much."""
        of_scale, of_memory = np.maximum(self.dispersions.mean(axis=0).diagonal(), 1)
        return max(1.0, of_scale / of_memory)


def _divided(scores: Scores, divisors: Array) -> Scores:
    return Scores(*((each.T / divisors).T for each in scores))


def _dispersions(changes: Array, weights: Array, steps: Array) -> Array:
    """Averaged over how long bouts last, each time by how well it explains the changes of scale."""
    excess = changes[..., None] * changes[..., None, :] - np.eye(2)
    bouts = steps / (np.quantile(steps, 0.75) * _BOUT_TIMES[:, None])  # (times, cells)
    shown = _share_shown(bouts[:, None], _HARMONICS[:, None])  # (times, harmonics, cells)
    rough = (weights * excess[..., 0, 0]).sum() / (weights * shown).sum(axis=(1, 2)).clip(1e-9)
    trust = weights / (1 + rough.clip(0)[:, None, None] * shown)
    totals = (trust * shown).sum(axis=(1, 2)) * (1 + _GAUSSIAN_VALUES / weights.size) + 1e-9
    amounts = np.tensordot(trust, excess, 2) / totals[:, None, None]
    variances = (1 + amounts[:, :1, :1] * shown).clip(_LEAST)
    misfits = (weights * (np.log(variances) + changes[..., 0] ** 2 / variances)).sum(axis=(1, 2))
    chances = np.exp((misfits.min() - misfits) / (2 * _HEAVY_TAILS))
    found = np.einsum("t,tc,tij->cij", chances / chances.sum(), _share_shown(bouts, 0), amounts)
    sizes, directions = np.linalg.eigh(np.eye(2) + found)
    return directions * sizes.clip(_LEAST)[:, None] @ directions.transpose(0, 2, 1)


def _share_shown(bouts: Array, harmonic: Array | int) -> Array:
    """The power in one cosine of a pace whose correlation decays `bouts` times along the track,
    over that in the mean of an endless track."""
    total, ends = bouts**2 + (np.pi * harmonic) ** 2, 1 - (-1) ** harmonic * np.exp(-bouts)
    return bouts**2 / total - np.where(harmonic, 2, 1) * bouts**3 * ends / total**2


def _changes(spectra: Spectra, precision: Array, by_factors: Array) -> tuple[Array, Array]:
    """The standardised scores for a change of scale and of memory, (harmonics, cells, 2), and the
    weight of each."""
    values, cell, band, order = spectra.cosines
    count, steps = len(spectra.power), np.bincount(cell)
    white = (values[:, :2] @ [1, 1j]) * np.sqrt(precision[cell, band])
    by_scale, by_memory = by_factors[cell, :, band].T.copy()
    changes = np.zeros((len(_HARMONICS), count, 2))
    for number, harmonic in enumerate(_HARMONICS):
        upper = np.flatnonzero(order > harmonic)
        lower, owners = upper - harmonic, cell[upper]
        products = (white[lower] * white[upper].conj()).real / np.sqrt(2)

        def by_cell(terms: Array, owners: Array = owners) -> Array:
            return np.bincount(owners, terms, count)

        first, second = by_scale[lower] + by_scale[upper], by_memory[lower] + by_memory[upper]
        first /= np.sqrt(by_cell(first**2) + 1e-12)[owners]
        second -= first * by_cell(first * second)[owners]
        second /= np.sqrt(by_cell(second**2) + 1e-12)[owners]
        changes[number] = np.column_stack([by_cell(first * products), by_cell(second * products)])
    pairs = np.maximum(steps - 1 - _HARMONICS[:, None] - _TOO_FEW_PAIRS, 0)
    return changes, pairs / (pairs + 10)
