"""This module builds the tables on how cells move with their neighbours.

An effect of neighbours is a way in which a cell's motion goes with the cells around it: with their
density, or with meeting one. A step's power goes with the square of its speed (see crowding.py).
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.measuring import movies_with_still_tracks
from langevidence.population.neighbours.crowding import (
    Powers,
    powers_of,
    slopes_on_density,
    speeds_by_density,
)
from langevidence.population.neighbours.decay import decays
from langevidence.population.neighbours.field import Filming
from langevidence.population.neighbours.meetings import meetings_of
from langevidence.population.neighbours.motion import filming_of_tracks
from langevidence.population.neighbours.sample import FieldSample, sample_of
from langevidence.population.quantities.neighbours import LENGTH
from langevidence.storage.tables import Tables, from_rows

# An effect is clear below this p-value, once that is multiplied by the number of effects in all
# conditions. With the test of alignment, that keeps false findings on neighbours under 5%.
_LEVEL = 0.025
# Where the correlation length is this many times the distance at which cells meet, they move alike
# long before they meet. Their directions after a meeting then only repeat the alignment.
_FAR_BEYOND_CONTACT = 4.0
# The table `fields` gives this reason for a movie whose stage shakes.
SHAKEN = "shaken"


class NeighbourEffect(NamedTuple):
    """This says how an effect of neighbours is reported."""

    label: str
    # An estimate under this makes no finding, since very many cells show any trace of an effect.
    negligible: float
    # This turns an estimate into a factor on the speed. Other effects are differences.
    to_ratio: Callable[[Array], Array] | None = None

    @property
    def is_ratio(self) -> bool:
        return self.to_ratio is not None


def _from_log_power(slopes: Array) -> Array:
    return np.exp(slopes / 2)


def _from_share_of_power(shares: Array) -> Array:
    return np.sqrt((1 + shares).clip(0))


# These are the effects by their names in the table. To matter, those of density must be about 5% in
# speed for a doubling, and that of a meeting about 10%. Turning away must double the 0.1 that
# independent cells have, and following must turn a right angle into one of 80°.
EFFECTS = {
    "density_within": NeighbourEffect(
        "A cell's speed at twice the density (ratio)", 0.1, _from_log_power
    ),
    "density_between": NeighbourEffect(
        "Speed of cells that start at twice the density (ratio)", 0.1, _from_log_power
    ),
    "meeting_speed": NeighbourEffect("Speed after a meeting (ratio)", 0.2, _from_share_of_power),
    "meeting_turning": NeighbourEffect("Turning away after a meeting (share of the path)", 0.1),
    "meeting_following": NeighbourEffect("Following after a meeting (cosine)", 0.15),
}


def neighbours_tables(data: FittedCohort) -> Tables:
    """Build the tables `fields`, `neighbour_curve`, `speed_by_density` and `neighbour_effects`."""
    sample, effects, speeds = data.shared(sample_of), [], []
    if sample is not None:
        powers = powers_of(sample)
        effects = _effect_rows(data, sample, powers)
        partners = {"same": sample.neighbours, "other": sample.stand_ins}
        for time, found in partners.items():
            speeds += [
                (name, time, *rest) for name, *rest in speeds_by_density(sample, powers, found)
            ]
    return {
        "fields": from_rows("fields", _field_rows(data, sample)),
        "neighbour_curve": from_rows("neighbour_curve", _curve_rows(data)),
        "speed_by_density": from_rows("speed_by_density", speeds),
        "neighbour_effects": from_rows("neighbour_effects", effects),
    }


def _field_rows(data: FittedCohort, sample: FieldSample | None) -> Iterator[tuple[str, ...]]:
    """Yield a row for each movie whose tracks share no field, or whose stage shakes."""
    labels, filming = data.points.labels, data.shared(filming_of_tracks)
    movie_of_track = data.shared(movies_with_still_tracks)[1]
    is_shaken = sample.motion.is_shaken[movie_of_track] if sample else np.zeros(len(filming), bool)
    for track in np.unique(data.points.movie_of_track, return_index=True)[1]:
        kind = Filming(filming[track])
        if is_shaken[track] or kind not in (Filming.ONE_FIELD, Filming.ALONE):
            reason = SHAKEN if is_shaken[track] else kind.name.lower()
            yield labels.condition[track], labels.replicate[track], labels.movie[track], reason


def _curve_rows(data: FittedCohort) -> Iterator[tuple[Any, ...]]:
    """Yield the points of each condition's correlation against distance, if any cells align."""
    if data.summaries(LENGTH):
        for name, curve in data.shared(decays)[0].items():
            columns = curve.distances, curve.correlations, curve.errors, curve.pairs
            yield from ((name, *point, curve.nearest) for point in zip(*columns, strict=True))


def _lengths(data: FittedCohort) -> Array:
    """Give each condition's correlation length in µm, and 0 where it has none."""
    if not data.summaries(LENGTH):
        return np.zeros(len(data.design.conditions))
    has_none = data.by_condition(LENGTH, lambda summary: summary.movies.is_unmeasured())
    return np.where(has_none, 0, np.exp(data.intervals(LENGTH)[:, 0]))


def _effect_rows(data: FittedCohort, sample: FieldSample, powers: Powers) -> list[tuple[Any, ...]]:
    """List a row for each condition and effect of neighbours that could be measured."""
    distances, *on_meeting = meetings_of(sample, powers.in_cell)
    estimates = dict(zip(EFFECTS, [*slopes_on_density(sample, powers), *on_meeting], strict=True))
    names, rows = sample.motion.design.conditions, []
    tests = sum(np.sum(~movies.is_unmeasured()) for movies in estimates.values())
    is_flowing = _lengths(data) > _FAR_BEYOND_CONTACT * distances
    for name, movies in estimates.items():
        if not len(numbers := np.flatnonzero(~movies.is_unmeasured())):
            continue
        effect, zeros = EFFECTS[name], np.zeros(len(numbers))
        posterior = movies.posterior().of_sums(np.eye(len(names))[numbers])
        ends = posterior.quantiles()
        p_values = 2 * np.minimum(posterior.below(zeros), posterior.above(zeros))
        are_clear = (tests * p_values < _LEVEL) & (np.abs(ends[:, 0]) >= effect.negligible)
        are_clear &= effect.is_ratio | ~is_flowing[numbers]
        ends = effect.to_ratio(ends) if effect.to_ratio else ends
        reaches = distances[numbers] if name.startswith("meeting") else zeros + np.nan
        columns = numbers, reaches, *ends.T, p_values, are_clear
        rows += [(names[number], name, *rest) for number, *rest in zip(*columns, strict=True)]
    return sorted(rows, key=lambda row: names.index(row[0]))
