"""This module gives the design effect of any estimate to which each track adds an influence.

A track's influence is how far it moves the estimate. The design effect is the estimate's variance
over the one that the scatter of those influences suggests. It depends on what the estimate is made
of. Where two cells' steps are correlated by ρ, what is linear in their steps is correlated by ρ
too, and what is quadratic by ρ² (Isserlis 1918, Biometrika 12:134). A lasting difference in pace is
not shared through the steps at all. So the influences are regressed on each track's displacement
and pace, and each part gets its own factor. No estimate has to say what kind it is.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums, members_of
from langevidence.population.dependence.coupling import Coupling
from langevidence.population.dependence.sandwich import Scores, regional_variances
from langevidence.population.flow.approach import approaches_of
from langevidence.tracks.points import Points
from langevidence.tracks.statistics import lengths_of

# A 95% interval reaches this many standard errors either way.
USUAL_REACH = float(ndtri(0.975))
# Cells count as at least this many independent ones, so that their scatter still says something.
_FEWEST_INDEPENDENT = 2.0
# Student's t has at least this many degrees of freedom. Every error here also leans on theory or on
# a prior, and with fewer an interval would be wider than those alone allow.
_LEAST_FREEDOM = 2.5
# Paces count as lasting only as far as their variance exceeds chance by this many standard errors.
_BEYOND_CHANCE = 1.5
# Chance lets a regression explain some of the influences, but is credited with at most this share.
_MOST_BY_CHANCE = 0.8
# Regressors count as one where they differ by less than this share, as do a displacement and a mean
# velocity in tracks of one length.
_ALIKE = 0.05


class DesignEffect(NamedTuple):
    """This says how much larger the variances of some estimates are than errors over cells say."""

    factors: Array
    freedom: Array  # These are the degrees of freedom, which are infinite for independent cells.

    def widening(self, standard_errors: float = USUAL_REACH) -> Array:
        """Give the factor on a variance by which so many standard errors reach as far as Student's
        t does at the same significance. It is exactly 1 for independent cells."""
        reach = stdtrit(self.freedom, ndtr(standard_errors)) / standard_errors
        return self.factors * np.where(np.isinf(self.freedom), 1.0, reach**2)


class _Traits(NamedTuple):
    """These are the properties of each track on which influences are regressed."""

    directed: Array  # (tracks, terms): what is linear in its steps
    halves: Array  # (tracks, 2): ln of its mean squared step in either half, or NaN


class Effects:
    """This gives design effects for the tracks of one table, from each movie's coupling.

    In every method `tracks` holds the numbers of the tracks that an estimate rests on, and
    `influences` holds theirs, as (tracks,) or as (tracks, estimates).
    """

    def __init__(self, points: Points, couplings: list[Coupling]) -> None:
        self._points, self._couplings = points, couplings
        self._is_coupled = np.array([each.correlation > 0 for each in couplings], bool)

    def of(self, tracks: Array, influences: Array, is_directed: bool | None = None) -> DesignEffect:
        """Give the design effect of estimates from tracks of any number of movies.

        `is_directed` is for an estimate that compares parts of each track, and so does not go with
        the track as a whole. It says whether the estimate is linear in the steps, or else
        quadratic.
        """
        shape, movie = influences.shape[1:], self._points.movie_of_track[tracks]
        if not self._is_coupled[movie].any():
            return DesignEffect(np.ones(shape), np.full(shape, np.inf))
        influences = influences.reshape(len(tracks), -1)
        _, movie = np.unique(movie, return_inverse=True)
        factors, noises = np.swapaxes(
            [
                self._in_movie(tracks[own], influences[own], is_directed)
                for own in members_of(movie)
            ],
            0,
            1,
        )
        squares, counts = group_sums(movie, influences**2, len(factors)), np.bincount(movie)
        squares = np.where(squares.any(axis=0), squares, counts[:, None])
        parts = factors * squares / squares.sum(axis=0)
        totals = parts.sum(axis=0)
        factor = totals * _for_centring(counts @ factors / len(tracks), len(tracks))
        return DesignEffect(
            factor.reshape(shape), _freedom((parts / totals) ** 2 * noises).reshape(shape)
        )

    def errors(
        self, tracks: Array, influences: Array, standard_errors: float = USUAL_REACH
    ) -> Array:
        """Give the factor on a standard error, for a bar that lies so many of those away."""
        return np.sqrt(self.of(tracks, influences).widening(standard_errors))

    def by_movie(self, influences: Array, is_all_shared: Array | None = None) -> Array:
        """Give the factor on the variance of each movie's own estimate for a 95% interval, as
        (movies,). `influences` is for all tracks of the table. A condition's movies add up their
        degrees of freedom, since its interval rests on all of them.

        `is_all_shared`, (movies,), marks where the estimate rests on the shared part of the motion
        alone. That part is far more alike in neighbours than their steps are, so it gets 1 + Σρ.
        """
        members = self._points.tracks_by_movie
        factors, noises = np.ones(len(members)), 1 / np.array([len(own) for own in members])
        for movie in np.flatnonzero(self._is_coupled):
            # A bound has no influences, and its error comes from theory for all of the cells.
            has_influence = influences[members[movie]] != 0
            if len(own := members[movie][has_influence | ~has_influence.any()]) > 1:
                as_linear = True if is_all_shared is not None and is_all_shared[movie] else None
                (factor,), (noises[movie],) = self._in_movie(own, influences[own, None], as_linear)
                factors[movie] = factor * _for_centring(factor, len(own))
        conditions = self._points.labels.condition[[own[0] for own in members]]
        _, condition = np.unique(conditions, return_inverse=True)
        pooled = np.bincount(condition, noises) / np.bincount(condition) ** 2
        freedom = np.where(factors > 1, _freedom(pooled[None, condition]), np.inf)
        return DesignEffect(factors, freedom).widening()

    def of_means(self, tracks: Array) -> float:
        """Give 1 + Σρ, averaged over these tracks: the design effect of their mean velocity."""
        movie = self._points.movie_of_track[tracks]
        sums = [
            self._couplings[each].correlation * self.others(own := tracks[movie == each]) * len(own)
            for each in np.unique(movie[self._is_coupled[movie]])
        ]
        return 1 + sum(sums) / len(tracks)

    def others(self, tracks: Array) -> float:
        """Count how many other cells of these, all of one movie, a cell has in its frame."""
        frames = self._points.frames[self._points.rows_of(tracks)]
        counts = np.bincount(frames - frames.min())
        return float(counts @ counts / counts.sum() - 1)

    def _in_movie(self, tracks: Array, influences: Array, is_directed: bool | None) -> Array:
        """Give for tracks of one movie each estimate's factor, and 1 over its degrees of freedom,
        as (2, estimates).

        The variance over cells is as precise as a mean of the influences' squares, whose factor is
        again one power of ρ further on. The error of the coupling adds to that.
        """
        coupling = self._couplings[self._points.movie_of_track[tracks[0]]]
        count, ones = len(tracks), np.ones(influences.shape[1])
        if not coupling.correlation or count < 2:
            return np.array([ones, ones / count])
        linear, quadratic = self.others(tracks) * np.array(
            [coupling.correlation, coupling.squared_correlation]
        )
        independent = max(count / (1 + quadratic), _FEWEST_INDEPENDENT)
        if is_directed is None:
            directed = _explained(self._traits.directed[tracks], influences, independent)
            lasting, regional = self._lasting_paces(tracks, influences, independent)
            lasting = np.minimum(lasting, 1 - directed)
        else:
            directed, lasting, regional = ones * is_directed, 0 * ones, 0.0
        rest = 1 - directed - lasting
        sums = directed * linear + rest * quadratic + lasting * regional
        quartic = quadratic * (coupling.squared_correlation / coupling.correlation) ** 2
        of_squares = 1 + directed * quadratic + rest * quartic + lasting * regional
        noise = 1 / (count / of_squares - 1).clip(1) + (sums / (1 + sums)) ** 2 / coupling.freedom
        return np.array([1 + sums, noise])

    def _lasting_paces(
        self, tracks: Array, influences: Array, independent: float
    ) -> tuple[Array, float]:
        """Give the share of each estimate's influences that comes from lasting differences in pace,
        and the Σρ of those differences. That is 0 unless whole regions are clearly fast or slow."""
        early, late = self._traits.halves[tracks].T
        if (is_known := np.isfinite(early + late)).sum() < 2:
            return np.zeros(influences.shape[1]), 0.0
        paces = np.where(is_known, (early + late) / 2 - np.mean((early + late)[is_known]) / 2, 0)
        chance = np.square(early - late)[is_known].sum() / 4
        chance *= 1 + _BEYOND_CHANCE * np.sqrt(4 / independent)
        if (squares := paces @ paces) <= chance:
            return np.zeros(influences.shape[1]), 0.0
        explained = _explained(np.column_stack([paces, np.exp(paces)]), influences, independent)
        places = np.nan_to_num(self._points.positions[self._points.offsets[tracks]])
        numbers = np.arange(len(tracks))
        scores = Scores(numbers, 0 * numbers, places - places.min(axis=0), paces[:, None])
        (variance,), _ = regional_variances(scores, np.array([squares]))
        return explained * (1 - chance / squares), max(variance / squares - 1, 0.0)

    @cached_property
    def _traits(self) -> _Traits:
        """The directed traits are a track's displacement beyond its movie's drift, and its
        displacement over the length of its path. Any way made toward a target is a further axis."""
        points, steps, count = self._points, self._points.steps, len(self._points)
        moves = np.nan_to_num(steps.moves)
        lengths, sizes = lengths_of(moves), np.bincount(steps.track, minlength=count)
        if any(points.labels.target):
            moves = np.column_stack(
                [moves, np.vecdot(moves, approaches_of(points).earlier_bearings)]
            )
        net, movie = group_sums(steps.track, moves, count), points.movie_of_track
        drifts = (
            group_sums(movie, net, movie.max() + 1) / np.bincount(movie, sizes).clip(1)[:, None]
        )
        paths = group_sums(steps.track, lengths, count)
        directed = [net - sizes[:, None] * drifts[movie], net / np.where(paths, paths, 1)[:, None]]

        is_late = 2 * (steps.row - points.offsets[steps.track]) >= sizes[steps.track]
        half = 2 * steps.track + is_late
        squares = group_sums(half, lengths**2, 2 * count)
        means = squares / np.bincount(half, minlength=2 * count).clip(1)
        halves = np.log(np.where(means > 0, means, np.nan)).reshape(count, 2)
        return _Traits(np.hstack(directed), halves)


def _explained(traits: Array, influences: Array, independent: float) -> Array:
    """Give the share of the variance of each column of (tracks, estimates) influences that the
    (tracks, terms) traits explain, beyond what they would by chance in so many independent
    cells."""
    traits, influences = (each - each.mean(axis=0) for each in (traits, influences))
    sizes = np.linalg.norm(traits, axis=0)
    traits = traits / np.where(sizes > 0, sizes, 1)
    coefficients, _, rank, _ = np.linalg.lstsq(traits, influences, _ALIKE)
    total, left = (
        np.square(each).sum(axis=0) for each in (influences, influences - traits @ coefficients)
    )
    unexplained = np.divide(left, total, np.ones_like(total), where=total > 0)
    return (1 - unexplained / (1 - min(rank / independent, _MOST_BY_CHANCE))).clip(0)


def _for_centring(factors: Array, count: int) -> Array:
    """Give the factor by which the scatter of so many cells about their own mean is too small,
    beyond the (n − 1) / n of independent ones. `factors` holds the design effects of that mean."""
    lost = np.minimum(factors / count, 1 / _FEWEST_INDEPENDENT)
    return np.maximum((1 - 1 / count) / (1 - lost), 1)


def _freedom(noises: Array) -> Array:
    """Give the degrees of freedom of variances that are sums of independent parts (Satterthwaite
    1946). `noises`, (parts, estimates), holds each part's squared share over its own freedom."""
    return np.maximum(1 / noises.sum(axis=0), _LEAST_FREEDOM)
