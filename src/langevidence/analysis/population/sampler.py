"""A Markov chain over all cells and the population above them.

Updating the population given the cells works where tracks say much. Shifting a movie or a condition
with its cells in tow works where they say little. Each iteration does both.
"""

from collections.abc import Callable, Sequence

import numpy as np

from langevidence.analysis.population.coordinates import Coordinates
from langevidence.analysis.population.design import Design, labels_of
from langevidence.analysis.population.guides import corrected, fit_guides
from langevidence.analysis.population.hierarchy import Hierarchy
from langevidence.analysis.population.shifts import Coefficients, Shift
from langevidence.arrays import Array
from langevidence.filters.batches import side_by_side
from langevidence.models.observation import steps_between
from langevidence.tracks.statistics import typical_speed
from langevidence.tracks.track import Track

_HURRIED = (15, 25, 40)  # iterations after each early fit of the guides, that take any climb
_TUNED = 200  # iterations after each later fit
_CENTRING = 0.06  # the weight of one pull in their running mean
_CORRECTION = 8  # iterations between two corrections of the guides
_FIRST_CURVATURE = 10.0  # of ln L, as guessed before any guide is fitted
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
        self._curvatures = _FIRST_CURVATURE * np.eye(self.coordinates.size)
        # Since the guides were fitted: the iterations, and a mean in which the later weigh more.
        self._iterations, self._centres = 0, self.points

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
        """Fit the guides where the cells have lately been, and suit the moves to them."""
        precisions = self._curvatures + self._prior_precisions()
        self._guides, self._concave = fit_guides(self._likelihood, self._centres, precisions)
        self._curvatures, self._iterations, self._is_tuning = self._concave.curvature, 0, True
        for iteration in range(length):
            if iteration % _CORRECTION == 0:
                weight = 2 / (iteration // _CORRECTION + 2)
                self._guides = corrected(self._guides, self._likelihood, self.points, weight)
            self.iterate()
        self._is_tuning = False

    def iterate(self) -> None:
        self._iterations += 1
        self._shift_cells()
        self.above.update(self.points)
        if self.design.levels and self._iterations % 2:
            self._shift_movies()
        else:
            self._shift_means()
        if self._iterations % 3:
            self._shift_spreads()
        else:
            self._shift_slopes()
        self._centres = self._centres + (self.points - self._centres) * 2 / (self._iterations + 1)

    def _shift_cells(self) -> None:
        widths = self.above.cell_spreads[self.design.condition_of_cell]
        self._try(self._cells, self._own(self.above.deviations(self.points), widths))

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
        moved = accepted[shift.groups]
        self.points = np.where(moved[:, None], proposal.points, self.points)
        self._values = np.where(moved, values, self._values)
        if self._is_tuning:
            shift.tune(accepted)
            # A centred pull would have a sign, which a spread loses in passing through zero.
            if not self._is_hurrying and shift in (self._means, self._slopes):
                shift.centre(_CENTRING)
        return np.where(accepted[:, None], proposal.changes, 0)

    def _prior_precisions(self) -> Array:
        conditions, priors = self.design.condition_of_cell, self.coordinates.priors
        variances = np.tile((_LEAST_SPAN * priors.width) ** 2, (len(conditions), 1))
        variances[:, : self.above.varying] += self.above.cell_spreads[conditions] ** 2
        return np.eye(self.coordinates.size) / variances[:, None]
