"""Which track, movie, condition and replicate each row of a table belongs to."""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.tracks.readers.spots import Name
from langevidence.tracks.readers.table.cells import Cells, Labels, distinct, joined
from langevidence.tracks.readers.table.choice import Roles
from langevidence.tracks.readers.table.columns import MOVIES, SAMPLES, key_of
from langevidence.tracks.readers.table.parting import (
    Points,
    are_daughters,
    are_strangers,
    explaining_columns,
    runs_of_rows,
)
from langevidence.tracks.readers.table.unnamed import find_tracks


class Identity(NamedTuple):
    names: list[Name]
    track: Array  # for each row, an index into `names`


def movie_columns(cells: Cells) -> list[int]:
    """Those that are part of every id."""
    header = cells.header
    if "movie" in header.matches:
        return header.places("movie")
    chosen = {m.at for matches in header.matches.values() for m in matches if m.rank < 0}
    chosen -= set(header.places("condition", "replicate"))
    found = (at for at in cells.labels if MOVIES.fullmatch(key_of(header.names[at])))
    return sorted(set(found) - chosen, key=str)  # the order of the parts in released ids


def identify(cells: Cells, roles: Roles, clock: Array, xy: Array) -> Identity:
    """Adds to `roles` the columns that it finds."""
    header, labels = cells.header, cells.labels
    for role in ("movie", "condition", "replicate"):
        if role in header.matches:
            roles[role] = header.places(role)[0]
    always, samples = movie_columns(cells), _sample_columns(cells, roles)
    scope, movie = [labels[at] for at in always], [labels[at] for at in always]
    for at in (at for at in samples if at not in always):
        # A factor joins the movies' names only where it tells them apart.
        known = [each.codes for each in movie if at in header.factors.values()]
        if distinct(*known, labels[at].codes) > (distinct(*known) if known else 1):
            movie.append(labels[at])
    used = {*roles.values(), *always, *samples, *header.places("distance", "dummy", "visible")}
    spare = {at: column.codes for at, column in labels.items() if at not in used}
    zeros = np.zeros(len(clock), np.int8)

    if "track" in roles:
        ids = labels[roles["track"]]
    else:
        movies = Points(joined(zeros, *(column.codes for column in movie)), clock, xy)
        found = find_tracks(cells, movies, spare)
        ids = found if isinstance(found, Labels) else labels[roles.setdefault("track", found)]
    if cells.blocks and ids.codes is not cells.blocks.codes:
        parts = [f"part{number + 1}" for number in range(len(cells.blocks.values))]
        scope.append(Labels(cells.blocks.codes, parts))
        movie.append(scope[-1])
        header.warnings.append("The header repeats; each part's ids are kept apart.")

    points = Points(joined(ids.codes, *(column.codes for column in scope)), clock, xy)
    for at in samples:
        if (parted := points.parted(labels[at].codes)).tracks > points.tracks:
            scope.append(labels[at])
            points = parted
    for at in explaining_columns(points, spare):
        scope.append(labels[at])
        parted = points.parted(labels[at].codes)
        movie += [] if are_daughters(points, parted) else [labels[at]]
        points = parted
        header.warnings.append(f"Ids restart with column {header.label(at)}, which parts them.")
    marks_starts = "distance" in header.matches  # Manual Tracking does
    if not marks_starts and (runs := runs_of_rows(points)) is not None:
        scope.append(Labels(runs, [f"part{number + 1}" for number in range(runs.max() + 1)]))
        movie.append(scope[-1])
        points = points.parted(runs)
        header.warnings.append("Ids and frames restart further down; each run of rows is a track.")
    if are_strangers(points):
        raise InputError(
            f"cells far apart share an id, so that {points.repeats:,} of {len(clock):,} points "
            "repeat a frame, and no column tells them apart. Add one for the movie, or name it "
            "with --columns movie=NAME, or save each movie in its own file."
        )

    def text(row: int, *columns: Labels) -> str:
        return "/".join(column.values[column.codes[row]] for column in columns)

    groups = [[labels[roles[role]]] if role in roles else [] for role in ("condition", "replicate")]
    firsts = np.searchsorted(
        np.maximum.accumulate(points.key), np.arange(points.tracks, dtype=np.int32)
    )

    def name_at(row: int) -> Name:
        levels = {factor: text(row, labels[at]) for factor, at in header.factors.items()}
        id, *others = (text(row, *each) for each in ([ids], scope, movie, *groups))
        return Name._make([id, *others, levels])

    names = list(map(name_at, firsts))
    return Identity(names, points.key)


def _sample_columns(cells: Cells, roles: Roles) -> list[int]:
    """The condition, the replicate, and other labels of a sample. A file for each frame is none."""
    named = [roles[role] for role in ("condition", "replicate") if role in roles]
    named += cells.header.factors.values()
    key = cells.labels[roles["track"]].codes if "track" in roles else np.zeros(len(cells.lines))
    clock = cells.numbers[roles.get("frame", roles.get("time", -1))]
    for at, (codes, _) in cells.labels.items():
        if at not in roles.values() and SAMPLES.fullmatch(key_of(cells.header.names[at])):
            lasts = distinct(key, codes) <= 0.75 * distinct(key, codes, clock)
            named += [at] if lasts else []
    return list(dict.fromkeys(named))
