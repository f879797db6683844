"""This module decides which conditions have a mean flow, and about which targets.

A target is a line or a point. Where the user has given none, one is sought in each movie, and in
all of a condition's movies together, since those are often framed alike and each may be too small
to show it. The test of a target allows for that search, and for the number of conditions.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from langevidence.core.arrays import Array
from langevidence.core.groups import members_of, numbered
from langevidence.population.flow.approach import Target, aimed_at, normal_of
from langevidence.population.flow.errors import Scatter
from langevidence.population.flow.evidence import Evidence, FlowKind, evidence_of
from langevidence.population.flow.search import (
    ALIKE,
    FEWEST_TRACKS,
    Journeys,
    best_target,
    line_at,
)
from langevidence.population.flow.velocity import velocity_toward
from langevidence.population.neighbours.field import filming_of, keep_their_places
from langevidence.tracks.points import Points

# At most this share of experiments without a flow should be said to have one. It is strict,
# since a flow that was found by chance would be taken out of the steps, and lower the motility.
_LEVEL = 0.01
# The search over lines and points is worth this many independent tests. The number was set by
# simulating independent cells; docs/space/flow.md gives the rates that follow.
_TRIES = 250
# A condition of several movies is tested in three ways, which are so alike that they are worth
# this many tests.
_WAYS = 2
# Once a condition is known to have a flow, a target is used if its p-value is under this.
_PLAUSIBLE = 0.2
# A movie's own speed is clear at this many standard errors, as it must be to be found alone.
_CLEAR = 4.0
# Any other movie has no flow if it falls short of the clear ones by this many standard errors.
_SHORT = 2.5


class Flow(NamedTuple):
    """This is a condition's clear mean flow."""

    kind: FlowKind
    p_value: float  # This allows for the search, but not for the number of conditions.
    # This maps the ids of tracks to the targets that were found. It lacks those of a movie that
    # shows none, and is empty if the user has given the targets.
    found: dict[str, Target]


class _Candidate(NamedTuple):
    """This is the best target of one movie, or of all movies of a condition."""

    target: Target
    evidence: Evidence
    # A line in the midst of cells that all drift one way marks nothing. This is the parallel one
    # through the foremost position that they reach. For a point, it is the point.
    front: Target


def flows_in(points: Points, passed_over: Collection[str] = ()) -> dict[str, Flow]:
    """Find the clear flow of each condition that has one, other than those `passed_over`. Every
    track must have a step."""
    conditions, flows = members_of(numbered(points.labels.condition)), {}
    for tracks in conditions:
        name, level = points.labels.condition[tracks[0]], _LEVEL / len(conditions)
        if name in passed_over or len(tracks) < FEWEST_TRACKS:
            continue
        own = points.select_tracks(tracks)
        flow = _about_given_targets(own) if own.labels.target[0] else _sought(own, level)
        if flow and flow.p_value < level:
            flows[name] = flow
    return flows


def _about_given_targets(points: Points) -> Flow | None:
    """Test whether one condition's cells converge on their own targets, or spread from them."""
    evidence = evidence_of(points, tries=1)
    return None if evidence.kind == FlowKind.UNEVEN else Flow(evidence.kind, evidence.p_value, {})


def _sought(points: Points, level: float) -> Flow | None:
    """Search one condition's movies for targets. Give None if they fall short of the p-value
    `level`. Most do so at first sight, which spares the full tests."""
    journeys, movies = Journeys.of(points), points.tracks_by_movie
    # The last of these sets of tracks is always the whole condition.
    sets = movies if len(movies) == 1 else [*movies, np.arange(len(points))]
    targets, rough = zip(*(_at_first_sight(journeys.take(each)) for each in sets), strict=True)
    if _combined(rough) >= level:
        return None

    is_placed = keep_their_places(filming_of(points))[points.movie_of_track]
    candidates = [
        _tested(points.select_tracks(tracks), target)
        if target and is_placed[tracks].all()
        else None
        for tracks, target in zip(sets, targets, strict=True)
    ]
    p_values = [each.evidence.p_value if each else 1.0 for each in candidates]
    clearest, p_value = candidates[int(np.argmin(p_values))], _combined(p_values)
    if not clearest or p_value >= level:
        return None
    usable = [
        each if each and p < _PLAUSIBLE and each.evidence.sign == clearest.evidence.sign else None
        for each, p in zip(candidates, p_values, strict=True)
    ]
    chosen = _for_each_movie(usable[: len(movies)], usable[-1], map(journeys.take, movies))
    kind, found = clearest.evidence.kind, dict[str, Target]()
    for tracks, each in zip(movies, chosen, strict=True):
        if each:
            target = each.front if kind == FlowKind.UNEVEN else each.target
            found |= dict.fromkeys(points.labels.id[tracks], target)
    flow = Flow(kind, p_value, found)
    if len(movies) > 1 and (is_idle := _are_idle(points, flow, p_values[:-1])).any():
        # The idle movies have blurred the common target, so it is sought again without them.
        rest = _sought(points.select_tracks(~is_idle[points.movie_of_track]), level=1)
        return rest._replace(p_value=p_value) if rest else None
    return flow if found else None


def _are_idle(points: Points, flow: Flow, p_values: Sequence[float]) -> Array:
    """Say for each movie whether it clearly lacks the flow of its condition's other movies.

    `p_values` are those of the movies' own targets. A movie that is merely too small to show the
    flow is not idle, since the speed would be too high if only the luckier ones counted.
    """
    if max(p_values) < _LEVEL:
        return np.zeros(len(p_values), bool)
    velocities, errors = np.full((2, len(p_values)), np.nan)
    for number, movie in enumerate(points.movies()):
        if len(movie) >= FEWEST_TRACKS and (target := flow.found.get(movie.labels.id[0])):
            aimed = aimed_at(movie, [target] * len(movie))
            found = velocity_toward(aimed, Scatter.of(aimed), flow.kind == FlowKind.CONVERGE)
            velocities[number], errors[number] = found
    speeds = -velocities if flow.kind == FlowKind.SPREAD else velocities
    if not (is_clear := speeds > _CLEAR * errors).any():
        return is_clear
    error = np.linalg.norm(errors[is_clear]) / is_clear.sum()
    return ~is_clear & (speeds[is_clear].mean() - speeds > _SHORT * np.hypot(errors, error))


def _at_first_sight(journeys: Journeys) -> tuple[Target | None, float]:
    """Give the best target of some tracks, with a p-value that is quick and errs on the low side.
    Give None and 1 if even that is not plausible."""
    if not (target := best_target(journeys)):
        return None, 1.0
    of_first, of_present = journeys.rough_scores(target)
    p_value = max(2 * _TRIES * ndtr(-abs(of_first)), ndtr(-np.sign(of_first) * of_present))
    return (target, p_value) if p_value < _PLAUSIBLE else (None, 1.0)


def _for_each_movie(
    own: list[_Candidate | None], common: _Candidate | None, movies: Iterable[Journeys]
) -> list[_Candidate | None]:
    """Give each movie the target that is `common` to its condition, unless its `own` fits clearly
    better. If most own targets do, the common one is a mere compromise, and no movie gets it."""
    if not common:
        return own
    differs = [
        each is not None and movie.gain_of(each.target) > movie.gain_of(common.target) + ALIKE
        for each, movie in zip(own, movies, strict=True)
    ]
    if 2 * sum(differs) > sum(each is not None for each in own):
        return own
    return [each if is_better else common for each, is_better in zip(own, differs, strict=True)]


def _tested(points: Points, target: Target) -> _Candidate | None:
    """Test a target that was found for these tracks. If the cells neither converge on a point nor
    spread from it, it marks nothing, and the best line is tested in its place."""
    evidence = evidence_of(aimed_at(points, [target] * len(points)), _TRIES)
    if target.angle is None:
        if evidence.kind != FlowKind.UNEVEN:
            return _Candidate(target, evidence, target)
        line = best_target(Journeys.of(points), may_be_a_point=False)
        return _tested(points, line) if line else None
    normal = normal_of(target.angle)
    places = points.positions[:, :2] @ normal
    foremost = places.max() if evidence.drift[:2] @ normal > 0 else places.min()
    return _Candidate(target, evidence, line_at(target.angle, foremost, points.positions))


def _combined(p_values: Sequence[float]) -> float:
    """Combine the p-values of a condition's movies, and the last one, which is of all together.

    The flow may be clear in all together, or in one movie alone, or in several that each have a
    target of their own (by the method of Fisher 1932, Statistical Methods for Research Workers).
    """
    *of_movies, together = p_values
    if not of_movies:
        return together
    in_several = chdtrc(2 * len(of_movies), -2 * sum(math.log(p + 1e-300) for p in of_movies))
    return min(_WAYS * min(together, len(of_movies) * min(of_movies), in_several), 1.0)
