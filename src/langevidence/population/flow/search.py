"""This module searches for the line or the point that cells most nearly head for, or leave.

It uses only where each track starts, and how far it then goes. A start cannot depend on the motion
that follows, so cells that merely diffuse out of a crowded place show nothing here. For a target
with the bearing b from a track's start, the track's displacement over its duration T is fitted as

    displacement = T · (the movie's drift + speed · b) + noise

The gain of a target is the log likelihood ratio of that fit against the drift alone, in nats.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums
from langevidence.population.flow.approach import Target, normal_of
from langevidence.tracks.points import Points

# A search needs this many tracks. Fewer could not stand out among all the targets that are tried.
FEWEST_TRACKS = 10
# At most this many tracks are searched, spread evenly over all. They place a target well enough.
_MOST_TRACKS = 2000
# Each side of a line must hold this many tracks, so that no few stray cells make one.
_FEWEST_ON_A_SIDE = 4
# It must also hold this share of them, since cells at the very edge of a field can only go inward.
_LEAST_SHARE_ON_A_SIDE = 0.05
# The rough search turns the line in steps of this many degrees, which loses little of the gain.
_ROUGH_TURN = 15
# The rough search tries points at these quantiles of each coordinate of the starts.
_ROUGH_QUANTILES = (0.02, 0.25, 0.5, 0.75, 0.98)
# A search ends after its rough part if that has gained fewer nats than this. It is three standard
# errors, which chance reaches in about one movie of five.
_WORTH_REFINING = 4.5
# The grid of points around the best one is halved this many times, to a thousandth of the field.
_HALVINGS = 8
# Targets within this many nats of the best fit about equally well, and other signs choose among
# them.
ALIKE = 6.0
# A point must gain this many nats more than the best line. Cells at the edges of a field can only
# go inward, which makes a wound look somewhat like a point; a true point gains twice as much.
_COST_OF_A_POINT = 2.0
# A line along x or y gets this many nats of credit, since most wounds are filmed so. It is an odds
# of 20 to 1 against any other single degree.
_CREDIT_FOR_AN_AXIS = 3.0


class Journeys(NamedTuple):
    """These are the start, the displacement and the duration of each track."""

    starts: Array  # (tracks, axes), in µm
    shifts: Array  # (tracks, axes), in µm: the displacement, less that by the movie's mean drift
    times: Array  # (tracks,), in s

    @classmethod
    def of(cls, points: Points) -> "Journeys":
        """Sum the steps of each track. Every track must have one."""
        steps, movie = points.steps, points.movie_of_track
        frames = group_sums(steps.track, steps.end - steps.start, len(points))
        times = frames * points.labels.frame_interval
        shifts = group_sums(steps.track, steps.moves, len(points))
        drifts = group_sums(movie, shifts, movie.max() + 1) / np.bincount(movie, times)[:, None]
        return cls(
            points.positions[points.offsets[:-1]], shifts - drifts[movie] * times[:, None], times
        )

    def take(self, tracks: Array | slice) -> "Journeys":
        return Journeys(*(column[tracks] for column in self))

    def gains(self, explained: Array) -> Array:
        """Turn sums of squares that targets explain, in µm²/s, into their gains in nats."""
        total = np.vecdot(self.shifts, self.shifts) @ (1 / self.times) + 1e-300
        return -self.shifts.size / 2 * np.log((1 - explained / total).clip(1e-12))

    def gains_along(self, offsets: Array) -> Array:
        """Give the gains of targets, as (targets,), from the (targets, tracks, axes) vectors that
        lead to them from the starts."""
        bearings = _unit_vectors(offsets)
        duration, sums = self.times.sum(), self.times @ bearings
        information = (duration - np.vecdot(sums, sums) / duration).clip(1e-9 * duration)
        return self.gains(np.tensordot(bearings, self.shifts) ** 2 / information)

    def gain_of(self, target: Target) -> float:
        """Give the gain of one target."""
        return self.gains_along(self._offsets_to(target)[None]).item()

    def gain_with_slope(self, target: Target) -> float:
        """Give the gain of one target if the speed may be a straight line in the distance."""
        offsets, roots = self._offsets_to(target), np.sqrt(self.times)[:, None]
        terms = np.array([_unit_vectors(offsets), offsets])
        terms = roots * (terms - np.average(terms, 1, self.times, keepdims=True))
        design, values = terms.reshape(2, -1).T, (self.shifts / roots).ravel()
        return self.gains(values @ design @ np.linalg.lstsq(design, values)[0]).item()

    def rough_scores(self, target: Target) -> tuple[float, float]:
        """Give two quick z-scores of a flow toward a target, which take cells to be independent.

        They stand for the regressions of evidence.py. The first is that of the displacements along
        the first bearings, and the second that of how much nearer the cells have come.
        """
        before = self._offsets_to(target)
        after = self._replace(starts=self.starts + self.shifts)._offsets_to(target)
        bearings = _unit_vectors(before)
        bearings -= np.average(bearings, 0, self.times)
        nearer = np.linalg.norm(before, axis=1) - np.linalg.norm(after, axis=1)
        scores = np.array([np.vecdot(self.shifts, bearings), nearer])
        weights, sums = self.times * np.vecdot(bearings, bearings), scores.sum(axis=1)
        residuals = scores - np.outer(sums, weights / (weights.sum() + 1e-300))
        return tuple(sums / (np.linalg.norm(residuals, axis=1) + 1e-300))

    def _offsets_to(self, target: Target) -> Array:
        """Give the vectors from the starts to the target, as (tracks, axes)."""
        if target.angle is None:
            return np.subtract(target.point, self.starts)
        normal = np.pad(normal_of(target.angle), (0, self.starts.shape[1] - 2))
        return np.outer((target.point - self.starts[:, :2]) @ normal[:2], normal)


def _unit_vectors(vectors: Array) -> Array:
    """Scale (..., axes) vectors to the length 1, and leave those of the length 0."""
    return vectors / (np.sqrt(np.vecdot(vectors, vectors))[..., None] + 1e-300)


def best_target(journeys: Journeys, may_be_a_point: bool = True) -> Target | None:
    """Find the line or the point with the largest gain, or None if neither has much.

    The two are compared with a speed that may depend on the distance. Otherwise a point off to one
    side would fit a wound best whenever the far cells travel further than the near ones.
    """
    if len(journeys.times) < FEWEST_TRACKS:
        return None
    journeys = journeys.take(slice(None, None, math.ceil(len(journeys.times) / _MOST_TRACKS)))
    point = _best_point(journeys) if may_be_a_point else None
    found = [each for each in (_best_line(journeys), point) if each]
    return max(
        found,
        key=lambda each: journeys.gain_with_slope(each) - _COST_OF_A_POINT * (each.angle is None),
        default=None,
    )


def _best_line(journeys: Journeys) -> Target | None:
    """Find the best line, to the degree, or None if none has much gain.

    All lines through an open wound divide the cells alike. So among those that fit about equally
    well, the one is taken that runs along the middle of the widest empty strip. Among n evenly
    scattered tracks, a strip of the share s of the field is empty with the chance n·exp(−n·s).
    """
    if _line_gains(journeys, np.arange(0, 180, _ROUGH_TURN))[0].max() < _WORTH_REFINING:
        return None
    angles, count = np.arange(180.0), len(journeys.times)
    gains, places = _line_gains(journeys, angles)
    strips = np.diff(places) / (np.ptp(places, axis=1, keepdims=True) + 1e-300)
    credits = (count * strips - math.log(count)).clip(0)
    credits[angles % 90 == 0] += _CREDIT_FOR_AN_AXIS
    scores = np.where(gains > max(gains.max() - ALIKE, 0), gains + credits, -np.inf)
    turn, cut = np.unravel_index(scores.argmax(), scores.shape)
    return line_at(float(angles[turn]), places[turn, cut : cut + 2].mean(), journeys.starts)


def line_at(angle: float, place: float, positions: Array) -> Target:
    """Make the line at this angle in degrees, and this many µm from the origin along its normal.
    Its point is the one nearest to the mean of the (points, axes) positions."""
    normal, centre = normal_of(angle), positions[:, :2].mean(axis=0)
    return Target(tuple((centre + (place - centre @ normal) * normal).tolist()), angle)


def _line_gains(journeys: Journeys, angles: Array) -> tuple[Array, Array]:
    """At each angle, try a line between every two starts that are next to each other across it.

    Return the (angles, tracks − 1) gains, and the starts' sorted places along each line's normal,
    as (angles, tracks) in µm. The explained sum of squares is that of a cumulative sum.
    """
    normals, count = normal_of(angles), len(journeys.times)
    places = normals @ journeys.starts[:, :2].T
    order = places.argsort(axis=1)
    places = np.take_along_axis(places, order, 1)
    sums = np.take_along_axis(normals @ journeys.shifts[:, :2].T, order, 1).cumsum(axis=1)
    before, duration = journeys.times[order].cumsum(axis=1)[:, :-1], journeys.times.sum()
    contrasts = sums[:, :-1] - sums[:, -1:] * before / duration
    explained = contrasts**2 * duration / (before * (duration - before))
    fewer = np.minimum(np.arange(1, count), np.arange(count - 1, 0, -1))
    is_allowed = fewer >= max(_FEWEST_ON_A_SIDE, _LEAST_SHARE_ON_A_SIDE * count)
    return journeys.gains(explained * is_allowed * (np.diff(places) > 0)), places


def _best_point(journeys: Journeys) -> Target | None:
    """Find the best point on ever finer grids, or None if none has much gain."""
    starts = journeys.starts
    quantiles = np.quantile(starts, _ROUGH_QUANTILES, axis=0)
    tried = np.array(list(product(*quantiles.T)))
    gains = journeys.gains_along(tried[:, None] - starts)
    if gains.max() < _WORTH_REFINING:
        return None
    spacing = np.diff(quantiles, axis=0).max(axis=0) / 2
    around = np.array(list(product((0, -1, 1), repeat=starts.shape[1])))
    for halvings in range(_HALVINGS):
        tried = tried[gains.argmax()] + around * spacing / 2**halvings
        gains = journeys.gains_along(tried[:, None] - starts)
    return Target(tuple(tried[gains.argmax()].tolist()))
