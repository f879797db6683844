"""The population above the cells, and its updates given the cells' coordinates.

For each coordinate, a cell's value is its movie's mean, plus a slope times the cell's ln speed,
plus normal scatter. A movie's mean is its condition's, plus a normal effect at each of the design's
levels.
"""

import numpy as np

from langevidence.analysis.population.coordinates import REPLICATE_FREEDOM, Coordinate, Coordinates
from langevidence.analysis.population.design import Design, sums_by
from langevidence.arrays import Array

_SPREAD_STEP = 1.2  # in the logarithm, of a spread between few replicates


class Hierarchy:
    """Each array has a column for each varying coordinate; `means` for the shared ones too."""

    def __init__(
        self, design: Design, coordinates: Coordinates, pivots: Array, rng: np.random.Generator
    ) -> None:
        """`pivots` holds, for each condition, the ln speed from which its slopes count."""
        self.design, self.pivots, self._rng = design, pivots, rng
        self.varying, count = coordinates.varying, len(design.conditions)
        self.priors = Coordinate(*np.array(coordinates.priors)[:, : self.varying])
        scatter = 0.2 * coordinates.priors.width * rng.standard_normal((count, coordinates.size))
        self.means = coordinates.priors.centre + scatter  # so that chains start apart
        self.cell_spreads = np.tile(0.6 * self.priors.between_cells, (count, 1))
        self.slopes = np.zeros((count, self.varying))
        self.level_spreads = np.tile(self.priors.between_replicates, (len(design.levels), 1))
        self.movie_means = self.means[design.condition_of_movie, : self.varying]
        self.expected = self.movie_means.copy()  # of each movie, before its own effect
        members = [design.condition_of_movie, *design.levels[:-1]]
        self._effects = np.hstack([np.eye(each.max() + 1)[each] for each in members])
        self._sizes = [each.max() + 1 for each in members]
        self._cells_in_movie = np.bincount(design.movie_of_cell)[:, None]
        self._cells_in_condition = np.bincount(design.condition_of_cell)[:, None]

    def excess_speed(self, points: Array) -> Array:
        return points[:, :1] - self.pivots[self.design.condition_of_cell, None]

    def deviations(self, points: Array) -> Array:
        """Of each cell from what its movie and its speed lead one to expect."""
        sloped = self.slopes[self.design.condition_of_cell] * self.excess_speed(points)
        return points[:, : self.varying] - sloped - self.movie_means[self.design.movie_of_cell]

    def log_density(self, points: Array) -> Array:
        """Of each cell, up to a constant."""
        scores = self.deviations(points) / self.cell_spreads[self.design.condition_of_cell]
        return -np.square(scores).sum(axis=1) / 2

    def update(self, points: Array) -> None:
        self._update_means(points)
        self._update_slopes(points)
        self._update_cell_spreads(points)

    def _update_means(self, points: Array) -> None:
        """The levels' spreads with all effects integrated out, and then all effects at once."""
        design, rng = self.design, self._rng
        offsets = sums_by(design.movie_of_cell, self.deviations(points)) / self._cells_in_movie
        seen = (self.movie_means + offsets - self.priors.centre).T
        errors = (self.cell_spreads[design.condition_of_movie] ** 2 / self._cells_in_movie).T
        density, root, whitened = self._marginal(self.level_spreads, seen, errors)
        for level, members in enumerate(design.levels):
            step = _SPREAD_STEP * min(1, 3 / np.sqrt(members.max() + 1))
            tried = self.level_spreads.copy()
            tried[level] *= np.exp(step * rng.standard_normal(self.varying))
            found = self._marginal(tried, seen, errors)
            accepted = found[0] - density > -rng.standard_exponential(self.varying)
            self.level_spreads[:, accepted] = tried[:, accepted]
            for held, new in zip((density, root, whitened), found, strict=True):
                held[accepted] = new[accepted]
        effects = np.linalg.solve(root.mT, whitened + rng.standard_normal(whitened.shape))[..., 0]
        expected, own = effects @ self._effects.T, self._own_variance(self.level_spreads)
        trust = own / (own + errors)
        scatter = np.sqrt(trust * errors) * rng.standard_normal(seen.shape)
        self.movie_means = self.priors.centre + (expected + trust * (seen - expected) + scatter).T
        self.expected = self.priors.centre + expected.T
        self.means[:, : self.varying] = self.priors.centre + effects[:, : len(self.means)].T

    def _marginal(self, spreads: Array, seen: Array, errors: Array) -> tuple[Array, Array, Array]:
        """For each coordinate: the ln posterior of the spreads' logarithms, the root of the
        effects' precision, and their whitened mean."""
        widths = np.repeat([self.priors.width, *spreads[:-1]], self._sizes, axis=0).T
        weights = 1 / (self._own_variance(spreads) + errors)
        weighted = weights[:, None] * self._effects.T
        precision = weighted @ self._effects + np.eye(widths.shape[1]) / widths[:, None] ** 2
        root = np.linalg.cholesky(precision)
        whitened = np.linalg.solve(root, weighted @ seen[..., None])
        density = (np.log(weights) - weights * seen**2).sum(axis=1) / 2
        density += (whitened[..., 0] ** 2 / 2 - np.log(widths * root.diagonal(0, 1, 2))).sum(axis=1)
        tails = np.log1p((spreads / self.priors.between_replicates) ** 2 / REPLICATE_FREEDOM)
        density += (np.log(spreads) - (REPLICATE_FREEDOM + 1) / 2 * tails).sum(axis=0)
        return density, root, whitened

    @staticmethod
    def _own_variance(spreads: Array) -> Array:
        """Of the last level, or 0 where there is none."""
        return np.square(spreads[-1:]).sum(axis=0)[:, None]

    def _update_slopes(self, points: Array) -> None:
        """Of every coordinate but the speed."""
        conditions, speeds = self.design.condition_of_cell, self.excess_speed(points)
        variances, slopes = self.cell_spreads[:, 1:] ** 2, self.slopes[:, 1:]
        squares = sums_by(conditions, speeds**2)
        products = sums_by(conditions, speeds * self.deviations(points)[:, 1:]) + slopes * squares
        precision = squares / variances + 1 / self.priors.with_speed[1:] ** 2
        scatter = self._rng.standard_normal(slopes.shape) / np.sqrt(precision)
        self.slopes[:, 1:] = products / variances / precision + scatter

    def _update_cell_spreads(self, points: Array) -> None:
        squares = sums_by(self.design.condition_of_cell, self.deviations(points) ** 2)
        count, shape = self._cells_in_condition, self.cell_spreads.shape

        def log_density(spreads: Array) -> Array:
            prior = np.square(spreads / self.priors.between_cells)
            return (1 - count) * np.log(spreads) - (squares / spreads**2 + prior) / 2

        for _ in range(3):
            tried = self.cell_spreads * np.exp(1.5 * self._rng.standard_normal(shape) / count**0.5)
            gain = log_density(tried) - log_density(self.cell_spreads)
            accepted = gain > -self._rng.standard_exponential(shape)
            self.cell_spreads = np.where(accepted, tried, self.cell_spreads)

    def imagined(self, deviations: Array) -> Array:
        """The points of cells with these deviations, whose last axes are condition, cell and
        coordinate."""
        points = np.broadcast_to(self.means[:, None], (*deviations.shape[:-1], self.means.shape[1]))
        points = points.copy()
        points[..., : self.varying] += deviations
        speeds = points[..., :1] - self.pivots[:, None, None]
        points[..., : self.varying] += self.slopes[:, None] * speeds
        return points
