"""This module takes the stage's path, as reference tracks show it, out of the cells' positions.

Reference tracks follow fixed objects, here called beads. A fill is a position that the tracker
wrote down without having seen the object. To dither is to move a position that was rounded to a
grid at random within its spacing.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.notices import Notice, first_few
from langevidence.core.prose import counted
from langevidence.core.units import rounded
from langevidence.storage.tables import Tables, from_rows
from langevidence.tracks.flaws.fills import fills_in, find_fillings
from langevidence.tracks.grid import Grid, dithered, find_grids
from langevidence.tracks.movies import MOVIE
from langevidence.tracks.points import Points
from langevidence.tracks.reference.pairing import filmed_together
from langevidence.tracks.reference.stage_path import StagePath, stage_path
from langevidence.tracks.stage import with_grids_stated

# This names the topic in the tables `checks` and `limits`.
REFERENCE = "reference"
# A movie gets a warning if over this share of its cells' points lie in frames without any bead.
# The straight line that stands in for fewer frames does little harm.
_MOST_UNSEEN = 0.1


class Steadied(NamedTuple):
    """These are the cells as a steady stage would have shown them, with a record of the changes."""

    cells: Points
    tables: Tables  # These are `reference` and `stage_paths`.
    note: Notice
    warnings: list[str]


def steadied(cells: Points, beads: Points, seed: int) -> Steadied:
    """Subtract from each movie's cells the stage's path that its beads show.

    The cells must have lost their fills, which could not be recognised afterwards. Their grids in x
    and y are stated, and planes in z are dithered with this seed, for the same reason. A movie
    without beads stays as it is.
    """
    count, beads = len(beads), _usable(beads, cells.axes)
    grids, of_beads = find_grids(cells), find_grids(beads)
    shifts, is_moved = np.zeros_like(cells.positions), np.zeros(len(cells), bool)
    rows: list[tuple[Any, ...]] = []
    paths: list[tuple[Any, ...]] = []
    for numbers, partners in filmed_together(cells, beads):
        own, path = cells.select_tracks(numbers), None
        if len(partners):
            pixel = max(grid.spacing for grid in of_beads[beads.labels.movie[partners[0]]][:2])
            path = stage_path(beads.select_tracks(partners), _on_axes(own, beads.axes), pixel)
            shifts[cells.rows_of(numbers), : beads.axes] = path.at(own.frames)
            is_moved[numbers] = True
        for movie in own.movies():
            labels = tuple(getattr(movie.labels, name)[0] for name in MOVIE)
            rows.append((*labels, *_record(movie, path)))
            paths += [(*labels[:3], *row) for row in _rows_of_path(path)]

    moved = {name: grids[name] for name in set(cells.labels.movie[is_moved])}
    in_z = {name: [Grid(), Grid(), own[2]] for name, own in moved.items()}
    positions = dithered(cells, in_z, seed).positions - shifts
    tables = {REFERENCE: from_rows(REFERENCE, rows), "stage_paths": from_rows("stage_paths", paths)}
    corrected = with_grids_stated(replace(cells, positions=positions), moved)
    return Steadied(corrected, tables, _note(count, tables), list(_warnings(tables)))


def _usable(beads: Points, axes: int) -> Points:
    """Keep the beads' true positions on at most this many axes, and only tracks with two or more.

    A bead on a steady stage may truly repeat its position, so repeats count as fills only in a
    track that is left with most of its points.
    """
    beads = _on_axes(beads.without_breaks(), axes if beads.labels.has_z.all() else 2)
    fills = fills_in(beads, find_fillings(beads))
    mostly_moves = beads.sum_by_track(fills.is_held) < beads.lengths / 2
    beads = beads.select_rows(
        ~fills.is_placeholder & ~(fills.is_held & mostly_moves[beads.track_of_row])
    )
    return beads.select_tracks(beads.lengths > 1)


def _on_axes(points: Points, axes: int) -> Points:
    """Drop z unless there are to be three axes."""
    return points if axes == 3 else points.in_plane()


def _record(movie: Points, path: StagePath | None) -> tuple[Any, ...]:
    """Give the entries of the table `reference` that follow a movie's labels."""
    if path is None:
        return 0, 0, False, 1.0, np.nan, np.nan
    loose, unseen = int(path.is_loose.sum()), 1 - np.isin(movie.frames, path.frames).mean()
    farthest = np.linalg.norm(path.shifts, axis=1).max()
    return len(path.is_loose) - loose, loose, path.drift_apart, unseen, farthest, path.error


def _rows_of_path(path: StagePath | None) -> Iterator[tuple[Any, ...]]:
    """Yield the frame and the x, y and z of each point of a path, with NaN for a missing z."""
    if path is not None:
        shifts: Array = np.full((len(path.frames), 3), np.nan)
        shifts[:, : path.shifts.shape[1]] = path.shifts
        yield from zip(path.frames.tolist(), *shifts.T.tolist(), strict=True)


def _note(count: int, tables: Tables) -> Notice:
    """Write the note on what became of the reference tracks, of which there were `count`."""
    table = tables[REFERENCE]
    text = f"The cells do not include the {counted(count, 'reference track')}."
    if table["fixed"].any():
        text += (
            f" By those, the stage moved up to {rounded(table['farthest'].max(), 2)} µm, and its "
            "path was subtracted from the cells'."
        )
    if len(loose := table["movie"][table["loose"] > 0]):
        text += f" Some strayed from the others and were not used, in {first_few([*loose])}."
    return Notice(REFERENCE, "", count, text)


def _warnings(tables: Tables) -> Iterator[str]:
    """Yield warnings on the movies in which the stage's motion may have stayed."""
    table = tables[REFERENCE]
    has_beads = table["fixed"] > 0
    cases = (
        (
            ~has_beads,
            "No reference track belongs to {}, so any motion of the stage stays in its cells. "
            "Track fixed objects there too, in the same file and replicate as the cells.",
        ),
        (
            has_beads & (table["unseen"] > _MOST_UNSEEN),
            "Many frames of {} have no reference track, so the stage's motion in those stays in "
            "the cells. Track the fixed objects through the whole movie.",
        ),
        (
            table["drift_apart"],
            "The reference tracks of {} drift apart, so not all of them are fixed, and the stage's "
            "path is in doubt. Name at least three objects, most of which stay in place.",
        ),
    )
    for applies, text in cases:
        if applies.any():
            yield text.format(first_few(list(table["movie"][applies].unique())))
