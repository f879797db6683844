"""A Markov chain over all cells and the population above them.

Updating the population given the cells works where tracks say much. Shifting a movie or a condition
with its cells in tow works where they say little. Each iteration does both.
"""

from collections.abc import Callable, Sequence

import numpy as np

from langevidence.analysis.population.coordinates import Coordinates
from langevidence.analysis.population.design import Design, labels_of
from langevidence.analysis.population.guides import Survey
from langevidence.analysis.population.hierarchy import Hierarchy
from langevidence.analysis.population.shifts import Coefficients, Shift
from langevidence.arrays import Array
from langevidence.filters.batches import side_by_side
from langevidence.models.observation import steps_between
from langevidence.tracks.statistics import typical_speed
from langevidence.tracks.track import Track

_HURRIED = (15, 25, 40)  # iterations of each early spell of tuning, which takes any climb
_TUNED = 200  # iterations of each later spell
_GRADIENTS_APART, _CURVATURES_APART = 8, 32  # iterations between two measurements for the guides
_JUMPS_APART = 4  # iterations
_LONGEST = 2.0  # move, in widths of the prior; far out, rounding can fake a high likelihood
_LEAST_SPAN = 0.15  # of a prior's width; guides hold that far even where all cells are alike


def likelihood_of(tracks: Sequence[Track], coordinates: Coordinates) -> Callable[[Array], Array]:
    """From a row of coordinates for each track to its ln L."""
    steps = [steps_between(track.filled(with_z=True)) for track in tracks]
    order = np.argsort([len(each) for each in steps], kind="stable")
    batch, back = side_by_side([steps[i] for i in order]), np.argsort(order)
    intervals = np.array([tracks[i].frame_interval for i in order])

    def likelihood(points: Array) -> Array:
        values = coordinates.model.log_likelihoods(
            coordinates.rows(points[order]), batch, intervals
        )
        return np.where(np.isfinite(values), values, -1e300)[back]

    return likelihood


class Sampler:
    def __init__(self, tracks: Sequence[Track], rng: np.random.Generator) -> None:
        self.coordinates, self.design = Coordinates(tracks), Design(labels_of(tracks))
        self._likelihood, self._rng = likelihood_of(tracks, self.coordinates), rng
        conditions = self.design.condition_of_cell
        speeds = np.log([typical_speed([track]) / self.coordinates.speed for track in tracks])
        pivots = np.bincount(conditions, speeds) / np.bincount(conditions)
        self.above = Hierarchy(self.design, self.coordinates, pivots, rng)
        self.points = self.above.means[conditions]
        scatter = rng.standard_normal((len(tracks), self.coordinates.varying))
        self.points[:, : self.coordinates.varying] += self.above.cell_spreads[conditions] * scatter
        self.points[:, 0] = speeds + 0.2 * scatter[:, 0]
        self.above.update(self.points)
        self._values = self._likelihood(self.points)
        self._cells = Shift(np.arange(len(tracks)), is_concave=True)
        self._movies = Shift(self.design.movie_of_cell)
        self._means, self._spreads, self._slopes = (Shift(conditions) for _ in range(3))
        self._is_tuning = self._is_hurrying = False
        self._survey, self._iterations = Survey(self._likelihood, self.points), 0

    @property
    def log_likelihood(self) -> float:
        return float(self._values.sum())

    def approach(self) -> None:
        """Hurry from the starting point toward the posterior."""
        self._is_hurrying = True
        for length in _HURRIED:
            self.tune(length)
        self._is_hurrying = False

    def tune(self, length: int = _TUNED) -> None:
        """Fit the guides along the way, the later draws weighing more, and suit the moves."""
        survey, self._is_tuning = self._survey, True
        earlier = int(self._iterations > 0 and not self._is_hurrying)  # 1 if its curvatures count
        for iteration in range(length):
            if iteration % _CURVATURES_APART == 0:
                weight = 2 / (earlier + iteration // _CURVATURES_APART + 2)
                survey.measure_curvatures(self.points, self._prior_variances(), weight)
            if iteration % _GRADIENTS_APART == 0:
                weight = 2 / (iteration // _GRADIENTS_APART + 2)
                survey.measure_gradients(self.points, self._values, weight)
                self._guides, self._concave = survey.guides()
            self.iterate()
        self._is_tuning = False

    def iterate(self) -> None:
        self._iterations += 1
        self._shift_cells()
        if self._iterations % _JUMPS_APART == 0:
            self._jump_cells()
        self.above.update(self.points)
        if self.design.levels and self._iterations % 2:
            self._shift_movies()
        else:
            self._shift_means()
        if self._iterations % 3:
            self._shift_spreads()
        else:
            self._shift_slopes()

    def _shift_cells(self) -> None:
        widths = self.above.cell_spreads[self.design.condition_of_cell]
        self._try(self._cells, self._own(self.above.deviations(self.points), widths))

    def _jump_cells(self) -> None:
        """To a twin, which lies beyond a valley that no short step crosses."""
        tried = self.coordinates.twins(self.points, self._rng.choice([-1, 1], len(self.points)))
        values = self._likelihood(tried)
        priors = self.above.log_density(tried) - self.above.log_density(self.points)
        moved = values - self._values + priors > -self._rng.standard_exponential(len(values))
        self._move(moved, tried, values)

    def _shift_movies(self) -> None:
        above = self.above
        own = self._own(above.movie_means - above.expected, above.level_spreads[-1])
        above.movie_means += self._try(self._movies, own)

    def _shift_means(self) -> None:
        above, priors = self.above, self.coordinates.priors
        changes = self._try(self._means, self._own(above.means - priors.centre, priors.width))
        above.means += changes
        above.movie_means += changes[self.design.condition_of_movie, : above.varying]

    def _shift_spreads(self) -> None:
        """Those between cells, which may pass through zero."""
        above, spreads = self.above, self.above.cell_spreads
        scores = above.deviations(self.points) / spreads[self.design.condition_of_cell]
        stretch = Coefficients(
            np.arange(above.varying), scores, spreads, above.priors.between_cells
        )
        above.cell_spreads = np.abs(spreads + self._try(self._spreads, stretch))

    def _shift_slopes(self) -> None:
        above, axes = self.above, np.arange(1, self.above.varying)
        speeds = above.excess_speed(self.points).repeat(len(axes), axis=1)
        tilt = Coefficients(axes, speeds, above.slopes[:, axes], above.priors.with_speed[axes])
        above.slopes[:, axes] += self._try(self._slopes, tilt)

    def _own(self, excess: Array, widths: Array) -> Coefficients:
        """A coefficient for each of the first coordinates, which adds to it as it stands."""
        shape = len(self.points), excess.shape[1]
        return Coefficients(np.arange(shape[1]), np.ones(shape), excess, widths)

    def _try(self, shift: Shift, coefficients: Coefficients) -> Array:
        """The change of each group's coefficients, which is zero where the move was refused."""
        guides = self._concave if shift is self._cells else self._guides
        slopes = self.above.slopes[self.design.condition_of_cell]
        proposal = shift.propose(self.points, slopes, guides, coefficients, self._rng)
        values = self._likelihood(proposal.points)
        leaps = np.abs(proposal.points - self.points) > _LONGEST * self.coordinates.priors.width
        gains = np.where(leaps.any(axis=1), -np.inf, values - self._values)
        gain = np.bincount(shift.groups, gains) + proposal.prior_gain
        hurried = self._is_hurrying and shift is not self._cells
        gain += np.maximum(proposal.asymmetry, 0) if hurried else proposal.asymmetry
        accepted = gain > -self._rng.standard_exponential(shift.count)
        self._move(accepted[shift.groups], proposal.points, values)
        if self._is_tuning:
            shift.tune(accepted)
        return np.where(accepted[:, None], proposal.changes, 0)

    def _move(self, moved: Array, points: Array, values: Array) -> None:
        self.points = np.where(moved[:, None], points, self.points)
        self._values = np.where(moved, values, self._values)

    def _prior_variances(self) -> Array:
        conditions, priors = self.design.condition_of_cell, self.coordinates.priors
        variances = np.tile((_LEAST_SPAN * priors.width) ** 2, (len(conditions), 1))
        variances[:, : self.above.varying] += self.above.cell_spreads[conditions] ** 2
        return variances
