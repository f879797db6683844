"""The groups of cells that share a law: a movie, or the small movies of a condition together."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.cohort import Cohort
from langevidence.population.movie.activity import Activity, activity_of
from langevidence.population.movie.choice import chosen_fits
from langevidence.population.movie.drift import drift_of
from langevidence.population.movie.estimates import Cells
from langevidence.population.movie.fit import Fit, fit_cells
from langevidence.population.movie.shrinkage import Estimate
from langevidence.population.movie.spectra import velocities_of
from langevidence.population.movie.stage import portions_of, stored_fits
from langevidence.storage.tables import Tables

_ENOUGH_CELLS, _ENOUGH_STEPS = 12, 600  # for a movie to have a law of its own
_ERROR_SPREAD = 0.8  # of ln error variance between movies


class Group(NamedTuple):
    members: Array  # the cells' numbers in the cohort
    speaks_for: Array  # (members,): false for those that only lend their law to smaller movies
    laws: list[tuple[float, Cells]]  # the cells under each likely law, after its probability
    activity: Activity

    @property
    def cells(self) -> Cells:
        """Under the best law."""
        return self.laws[0][1]

    def averaged(self, quantity: Callable[[Cells], Estimate]) -> Estimate:
        """Over the laws, so that a near tie between two makes no leap. Their disagreement is one
        that other movies share."""
        chances, estimates = zip(
            *((chance, quantity(cells)) for chance, cells in self.laws), strict=True
        )
        best, typicals = estimates[0], np.array([each.typical for each in estimates])
        shift = typicals @ chances - best.typical
        return best._replace(
            typical=best.typical + shift,
            cells=best.cells + shift,
            measured=best.measured + shift,
            variance=np.dot([each.variance for each in estimates], chances),
            bias_variance=best.bias_variance + np.square(typicals - best.typical - shift) @ chances,
        )


def groups_of(cohort: Cohort, stored: Mapping[str, Tables]) -> list[Group]:
    """`stored` holds what `fit_movie` gave, by each movie's key. One group speaks for each cell."""
    design, members = cohort.design, cohort.design.cells_by_movie()
    own = [list(stored_fits(stored[key])) for key in cohort.movies]
    found, borrowing = [], set()
    for small, lenders in _pools(cohort, members):
        pool = np.concatenate([members[movie] for movie in small + lenders])
        offsets = np.zeros(len(own))
        offsets[small + lenders] = _log_errors([own[movie] for movie in small + lenders])
        borrowing.update(small)
        for portion in portions_of([cohort.fitted[i] for i in pool]):
            cells, of_cell = pool[portion], design.movie_of_cell[pool[portion]]
            fits = fit_cells([cohort.fitted[i] for i in cells], offsets[of_cell])
            found.append((cells, np.isin(of_cell, small), fits))
    for movie in (movie for movie in range(len(own)) if movie not in borrowing):
        for number, portion in enumerate(portions_of([cohort.fitted[i] for i in members[movie]])):
            fits = [fit for each, fit in own[movie] if each == number]
            found.append((members[movie][portion], np.ones(len(portion), bool), fits))
    found = [entry for entry in found if entry[1].any()]
    conditions = [design.condition_of_cell[cells[0]] for cells, _, _ in found]
    chosen = chosen_fits([fits for _, _, fits in found], conditions)
    return [_group(cohort, *entry[:2], fits) for entry, fits in zip(found, chosen, strict=True)]


def _group(
    cohort: Cohort, members: Array, speaks_for: Array, fits: Sequence[tuple[float, Fit]]
) -> Group:
    tracks = [cohort.fitted[i] for i in members]
    velocities, axes = (
        [velocities_of(track) for track in tracks],
        cohort.axes_of(tracks[0].condition),
    )
    drift, steps = drift_of(tracks, velocities), [len(each) for each in velocities]
    laws = [
        (chance, Cells(fit, drift, steps, tracks[0].frame_interval, axes)) for chance, fit in fits
    ]
    return Group(
        members, speaks_for, laws, activity_of(tracks, fits[0][1], drift.fitted, axes == 1)
    )


def _pools(cohort: Cohort, members: Sequence[Array]) -> Iterator[tuple[list[int], list[int]]]:
    """The small movies of each condition and frame interval, and a larger one if they need it."""
    steps = np.array([len(track) - 1 - len(track.breaks) for track in cohort.fitted])

    def is_small(*movies: int) -> bool:
        cells = np.concatenate([members[movie] for movie in movies])
        return len(cells) < _ENOUGH_CELLS or steps[cells].sum() < _ENOUGH_STEPS

    alike, design = defaultdict(list), cohort.design
    for movie, key in enumerate(
        zip(design.condition_of_movie, design.interval_of_movie, strict=True)
    ):
        alike[key].append(movie)
    for movies in alike.values():
        small = [movie for movie in movies if is_small(movie)]
        large = sorted(set(movies) - set(small), key=lambda movie: (len(members[movie]), movie))
        if small and len(movies) > 1:
            yield small, large[:1] if is_small(*small) else []


def _log_errors(movies: Sequence[Sequence[tuple[int, Fit]]]) -> Array:
    """How far each movie's ln error variance lies from the others', as far as its own fit tells."""
    fits = [max((fit for _, fit in each), key=lambda fit: fit.log_evidence) for each in movies]
    values = np.array([fit.law["error"] for fit in fits])
    variances = np.array([fit.covariance.diagonal()[list(fit.law).index("error")] for fit in fits])
    weights = 1 / (variances + _ERROR_SPREAD**2)
    return _ERROR_SPREAD**2 * weights * (values - np.average(values, weights=weights))
