"""This module works out which reference tracks were filmed together with which cells.

A reader names a movie after its file and the labels that vary within that file, as in
"day1/bead/r2". So beads that are a condition of their own get another movie name than the cells
around them. A movie's field is its name without its condition and its factors' levels, here
"day1/r2", and beads share that with their cells.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import members_of, numbered
from langevidence.tracks.cleaning import Clocks
from langevidence.tracks.points import Points
from langevidence.tracks.readers.spots import label_of


class _Movie(NamedTuple):
    """These are the tracks of cells, or of beads, that have all their labels in common."""

    tracks: Array  # These are the tracks' numbers in their table.
    field: tuple[str, ...]
    frame_interval: float  # in s
    replicate: str
    names_replicate: bool  # This is false if the replicate is only the default, the movie's name.
    treatment: dict[str, str]  # This holds each factor's level, and under "" the condition.


def filmed_together(cells: Points, beads: Points) -> Iterator[tuple[Array, Array]]:
    """Yield the numbers of some cells' tracks, and those of the reference tracks that were filmed
    with them, which may be none. Every cell's track comes once."""
    clocks = Clocks()
    of_cells, of_beads = list(_movies_of(cells, clocks)), list(_movies_of(beads, clocks))
    together = defaultdict(list)
    for movie, own in zip(of_cells, _partners(of_cells, of_beads), strict=True):
        # Beads of several fields have several stages, so only those of the cells' own field count.
        if len({of_beads[number].field for number in own}) > 1:
            own = [number for number in own if of_beads[number].field == movie.field]
        together[tuple(own)].append(movie.tracks)
    for partners, tracks in together.items():
        of_own = [np.empty(0, np.int64), *(of_beads[number].tracks for number in partners)]
        yield np.sort(np.concatenate(tracks)), np.sort(np.concatenate(of_own))


def _movies_of(points: Points, clocks: Clocks) -> Iterator[_Movie]:
    """Yield a table's movies. `clocks` makes frame intervals equal that differ only by rounding."""
    labels = points.labels
    levels = np.fromiter((tuple(own.items()) for own in labels.factors), object, len(points))
    for tracks in members_of(numbered(points.movie_of_track, levels)):
        first = tracks[0]
        name, replicate = str(labels.movie[first]), str(labels.replicate[first])
        given = {"": labels.condition[first], **labels.factors[first]}
        treatment = {key: label_of(level) for key, level in given.items()}
        interval = clocks.match(labels.frame_interval[first])
        field = _field_of(name, treatment)
        yield _Movie(tracks, field, interval, replicate, replicate != name, treatment)


def _field_of(name: str, treatment: dict[str, str]) -> tuple[str, ...]:
    """Split a movie's name at its slashes, and drop the parts that spell its treatment. The first
    part always stays, since it names the file."""
    file, *parts = name.split("/")
    rest = "".join(f"/{label_of(part)}" for part in parts if part) + "/"
    for level in dict.fromkeys(filter(None, treatment.values())):
        rest = "/".join(rest.rsplit(f"/{level}/", 1))
    return file, *filter(None, rest.split("/"))


def _are_apart(field: tuple[str, ...], other: tuple[str, ...]) -> bool:
    """Tell whether two fields are of one file, which names them as different ones."""
    return field[0] == other[0] and any(map(str.__ne__, field, other))


def _partners(of_cells: list[_Movie], of_beads: list[_Movie]) -> list[list[int]]:
    """For each movie of cells, number the movies of beads that were filmed with it.

    Beads go with the cells of their field. Beads with no cells there were tracked into a file of
    their own, or lack a label. They go with the cells whose labels agree with theirs, if those are
    all of one field.
    """
    of_any_cell = {item for movie in of_cells for item in movie.treatment.items()}

    def agree(cells: _Movie, beads: _Movie) -> bool:
        """Tell whether the labels allow that these were filmed together. A condition or a level
        that no cell has, such as "bead", says nothing of where the beads were."""
        return (
            beads.frame_interval == cells.frame_interval
            and (not beads.names_replicate or beads.replicate == cells.replicate)
            and beads.treatment.items() & of_any_cell <= cells.treatment.items()
        )

    in_field = defaultdict(list)
    for number, cells in enumerate(of_cells):
        in_field[cells.field].append(number)
    partners: list[list[int]] = [[] for _ in of_cells]
    for number, beads in enumerate(of_beads):
        candidates = in_field.get(beads.field) or [
            each for each, cells in enumerate(of_cells) if not _are_apart(cells.field, beads.field)
        ]
        found = [each for each in candidates if agree(of_cells[each], beads)]
        if len({of_cells[each].field for each in found}) == 1:
            for each in found:
                partners[each].append(number)
    return partners
