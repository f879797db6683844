"""Reading a long table, whether it comes from a text file, a workbook or a DataFrame.

A long table has a row for each point, which is one cell's position in one frame. A column's role is
what it holds, such as the track's id or x, and its place is its index, counted from 0. Labels are
texts such as ids and conditions. The result is a `Spots`, which holds the points in the file's own
units, with the track of each.
"""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError, NoTableError
from langevidence.core.progress import reported
from langevidence.tracks.readers.marks import Marks
from langevidence.tracks.readers.measurements.growing import entries_of
from langevidence.tracks.readers.measurements.names import distinct_names
from langevidence.tracks.readers.options import ROLES, TARGET, ReadOptions
from langevidence.tracks.readers.spots import Coordinate, Name, Spots, track_label
from langevidence.tracks.readers.table.body import Body, caption_of
from langevidence.tracks.readers.table.choice import (
    Roles,
    choose_clock,
    choose_position,
    choose_track,
)
from langevidence.tracks.readers.table.columns import rank_columns
from langevidence.tracks.readers.table.contents import (
    NUMERIC_ROLES,
    TEXT_ROLES,
    LabelColumn,
    TableContents,
    group_codes,
)
from langevidence.tracks.readers.table.header import Header, find_header, require_roles
from langevidence.tracks.readers.table.identity import identify, movie_columns
from langevidence.tracks.readers.table.numbers import NumberReader
from langevidence.tracks.readers.table.text import SEARCHED_ROWS, DelimitedText, Row
from langevidence.tracks.readers.units.spelling import stated_unit

# This many rows are held as Python lists at a time. More would keep the garbage collector busy. It
# must exceed SEARCHED_ROWS, so that the first batch takes all rows that were read ahead.
_BATCH_ROWS = 2000
# A column with one of these roles marks points to be left out. Each has the words for the warning,
# and the values that mark such a point.
_LEFT_OUT = {
    "dummy": ("dummy points, which are predictions,", ("true", "1")),
    "visible": ("points in tracks that TrackMate's filters hide", ("false", "0")),
}


def read_rows(
    rows: Iterator[Row],
    options: ReadOptions,
    *,
    text: DelimitedText | None = None,
    first_column: int = 0,
) -> Spots:
    """Read a long table from its rows of text entries, which may begin with titles and a header.

    For a text file, `text` is the source of `rows`, which allows most lines to be parsed in bulk.
    For a workbook, `first_column` is the index in its sheet of the rows' first column.
    """
    head = list(islice(rows, SEARCHED_ROWS))
    header = find_header(head, options, first_column)
    header.claim_factors(options.factor_columns)
    captions = ["", *filter(None, map(caption_of, head[: header.first_data]))]
    numbers = NumberReader(options.decimal)
    separator = text.separator if text else ""
    body = Body(header, numbers, separator, captions[-1])
    batches = _add_batches(body, chain(head[header.first_data :], rows), text)
    for _ in reported(batches, None, "Parts of the table"):
        pass
    return _to_spots(body.contents(Marks.of(numbers.mark, separator, options.decimal)), options)


def _add_batches(body: Body, rows: Iterator[Row], text: DelimitedText | None) -> Iterator[None]:
    """Add all that remains of a table to `body`, and yield after each batch.

    The first batch is taken as rows, which show the decimal mark and what each column holds. From
    then on, a text file is taken in blocks of lines, except where a block holds more than points.
    """
    while batch := list(islice(rows, _BATCH_ROWS)):
        body.add_rows(batch)
        yield
        while text and text.offer_block(body.add_lines):
            yield


def read_frame(frame: pd.DataFrame, options: ReadOptions) -> Spots:
    """Read a long table from a DataFrame. If the columns that should be numeric are not, it is read
    as text, row by row."""
    named_levels = [name for name in frame.index.names if name and name not in frame.columns]
    frame = frame.reset_index(named_levels) if named_levels else frame
    names = [name if isinstance(name, str) else "" for name in frame.columns]
    header = Header(names, rank_columns(names, options.columns))
    header.pick_measurements(options)
    numeric = [pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes]
    if {"x", "y"} <= header.matches.keys():
        header.claim_factors(options.factor_columns)
    numbers, times = header.places(*NUMERIC_ROLES), header.places("time")
    named = {"x", "y"} <= header.matches.keys()
    if not all(numeric[place] or place in times for place in numbers) or not (
        named or any(numeric)
    ):
        return read_rows(rows_of(frame), options)  # Further header rows have made them text.
    require_roles(header, options.columns)
    if frame.empty:
        raise NoTableError("it has no rows.")
    table = TableContents(header, np.arange(1, len(frame) + 1), marks=Marks(likely=options.decimal))
    table.entries = {
        place: entries_of(frame.iloc[:, place]) for place in header.measurements.values()
    }
    needed_labels = {*header.places(*TEXT_ROLES), *header.factors.values()}
    for place in range(len(names)):
        column = frame.iloc[:, place]
        if place in numbers and numeric[place]:
            table.numbers[place] = column.to_numpy(dtype=float, na_value=np.nan)
        elif place in numbers:
            return read_rows(rows_of(frame), options)
        elif place in needed_labels or _may_be_a_label(column):
            codes, values = pd.factorize(column)  # A missing value gets the code −1.
            merged, texts = pd.factorize(np.array([*map(str, values), ""], object))
            labels = LabelColumn(merged.astype(np.int32)[codes], texts.tolist())
            table.add_labels(place, labels, table.marks)
    return _to_spots(table, options)


def rows_of(frame: pd.DataFrame) -> Iterator[Row]:
    """Yield a DataFrame's header and rows as lists of text, as a text file would have them."""
    for level in range(frame.columns.nlevels):
        yield [
            name if isinstance(name, str) else "" for name in frame.columns.get_level_values(level)
        ]
    for row in frame.itertuples(index=False, name=None):
        yield ["" if pd.isna(cell) is True else str(cell) for cell in row]


def _may_be_a_label(column: pd.Series) -> bool:
    """Say whether a column of no known role is worth keeping, in case it tells cells apart: it
    holds single values, and is short or mostly repeats them."""
    if not len(column) or not pd.api.types.is_scalar(column.iloc[0]):
        return False
    return len(column) <= 200 or column.nunique() <= len(column) / 2


def _require_no_unnamed_y(table: TableContents, place: int) -> None:
    """Refuse a table without y if the column at this place, just after x, has values but no
    name."""
    if place >= len(table.header.names) or table.header.names[place].strip():
        return
    if place not in table.labels or any(table.labels[place].values):
        raise InputError(
            "no column was recognised for y, and the one after x has no name. Name it."
        )


def _to_spots(table: TableContents, options: ReadOptions) -> Spots:
    """Give the table's columns their roles, drop the rows that are no points of a track, and gather
    the rest."""
    header = table.header
    roles = choose_position(table, options.pixel_size)
    # An id may stand on a bare row above its points, and other labels on the first of those.
    _fill_down(table)
    unseen = _drop_bare_rows(table, roles["x"])
    _fill_down(table)
    if (track := choose_track(table)) is not None:
        roles["track"] = track
    untracked, left_out = _drop_rows(table, track)
    if not len(table.lines):
        return Spots(
            "table", [], table.lines, np.empty((0, 2)), untracked=untracked, left_out=left_out
        )
    known = [
        table.labels[place].codes for place in (track, *movie_columns(table)) if place is not None
    ]
    roles |= choose_clock(table, group_codes(np.zeros(len(table.lines), np.int8), *known))
    if "z" in roles and roles["z"] in table.faults and "z" not in options.columns:
        header.warnings.append(f"z was left out, since {table.faults[roles.pop('z')]}")
    numbers = {role: table.valid_numbers(place) for role, place in roles.items() if role != "track"}
    clock = "frame" if "frame" in roles else "time"
    if len(untimed := np.flatnonzero(np.isnan(numbers[clock]))):
        raise InputError(
            f"line {table.lines[untimed[0]]}, column {header.label(roles[clock])}: the point has "
            "no frame or time. Fill it in, or remove the line."
        )
    xy = np.zeros((2, len(table.lines))).T
    # Each column is replaced by a view of its copy at once, so that both are never held twice.
    for axis, role in enumerate("xy"):
        if role in roles:
            xy[:, axis] = numbers.pop(role)
            table.numbers[roles[role]] = xy[:, axis]
    if "y" not in roles:
        _require_no_unnamed_y(table, roles["x"] + 1)
        header.warnings.append("It has x and no y, so its tracks were taken to run along one line.")
    names, track_of_row, naming, changing = identify(table, roles, numbers[clock], xy)
    offered = distinct_names(header.names)
    spots = Spots(
        "table",
        names,
        track_of_row,
        xy,
        frame=numbers.get("frame"),
        time=numbers.get("time"),
        z=numbers.get("z"),
        length_unit=_length_unit(table, roles),
        z_unit=header.units.get(roles.get("z", -1)),
        time_unit=header.units.get(roles.get("time", -1)),
        untracked=untracked,
        left_out=left_out,
        columns={role: header.label(roles[role]) for role in ROLES if role in roles},
        changing=changing,
        offered=offered,
        labelling=[offered[place] for place in (*naming, *header.factors.values())],
        measurements={name: table.entries[place] for name, place in header.measurements.items()},
        marks=table.marks,
        warnings=header.warnings,
        settings_used={"columns", "decimal"},
    )
    spots.names = [*spots.names, *map(Name, unseen)]
    _add_optional_columns(spots, table)
    return spots


def _add_optional_columns(spots: Spots, table: TableContents) -> None:
    """Add to `spots` what only some tables have: a target that the cells may head for, Manual
    Tracking's marks of where a cell begins, and CellProfiler's links between points."""
    header = table.header
    for role in (role for role in TARGET if role in header.matches):
        place = header.places(role)[0]
        spots.columns[role] = header.label(place)
        spots.targets[role] = Coordinate(table.valid_numbers(place), header.units[place])
    for place in header.places("distance")[:1]:
        spots.starts = table.labels[place].where("-1".__eq__)
    lineage = ("object", "parent_frame", "parent_object")
    if spots.frame is not None and all(role in header.matches for role in lineage):
        links = {role: table.valid_numbers(header.places(role)[0]) for role in lineage}
        spots.links = _parent_links({"track": spots.track, "frame": spots.frame, **links})


def _drop_bare_rows(table: TableContents, x_place: int) -> list[str]:
    """Drop the rows that have neither a time nor an x, and return the ids of the tracks that have
    only such rows."""
    places = [x_place, *table.header.places("frame", "time")]
    is_bare = np.logical_and.reduce([np.isnan(table.numbers[place]) for place in places])
    if not is_bare.any() or is_bare.all() or table.faults.keys() & set(places):
        return []
    ids = []
    for place in table.header.places("track")[:1]:
        codes, values = table.labels[place]
        ids = [values[code] for code in np.setdiff1d(codes[is_bare], codes[~is_bare])]
        # A bare row that heads a track's points may hold measurements of the whole cell.
        table.pass_entries_down(np.flatnonzero(is_bare[:-1] & (codes[:-1] == codes[1:])))
    table.keep(~is_bare)
    return list(filter(track_label, ids))


def _fill_down(table: TableContents) -> None:
    """Fill the blanks of each column whose labels are written only once, on the first of their
    rows. A warning is added if the column is one that names tracks or samples."""
    header = table.header
    wanted = {*header.places("track", "condition", "replicate"), *movie_columns(table)}
    wanted.update(header.factors.values())
    for place, labels in table.labels.items():
        if "" not in labels.values:
            continue
        written = labels.where(bool)
        if not written[0] or written[-1] or (written[1:] & written[:-1]).any():
            continue
        rows = np.flatnonzero(written)
        table.labels[place] = LabelColumn(labels.codes[rows][np.cumsum(written) - 1], labels.values)
        if place in wanted:
            header.warnings.append(
                f"Blank cells of {header.label(place)} took the value above them."
            )


def _drop_rows(table: TableContents, track: int | None) -> tuple[int, dict[str, int]]:
    """Drop the rows that are in no track, and those that the tracker marks as predicted or hidden.

    `track` is the place of the column of ids, if there is one. Return the number of rows in no
    track, and the numbers of the others, keyed by the words that describe them.
    """
    kept, left_out = np.ones(len(table.lines), bool), {}
    if track is not None:
        kept = table.labels[track].where(lambda id: track_label(id) is not None)
    untracked = int((~kept).sum())
    for role, (what, marks) in _LEFT_OUT.items():
        for place in table.header.places(role)[:1]:
            codes, values = table.labels[place]
            marked = kept & np.isin(np.char.lower(values), marks)[codes]
            left_out[what], kept = int(marked.sum()), kept & ~marked
    table.keep(kept)
    return untracked, left_out


def _length_unit(table: TableContents, roles: Roles) -> str | None:
    """Return the unit of x and y, from their headers or else from a column of units, or None. Mixed
    units are an error."""
    units = {table.header.units[roles[axis]] for axis in "xy" if axis in roles}
    if units == {None} and (places := table.header.places("unit")):
        codes, values = table.labels[places[0]]
        units = {stated_unit(values[code]) for code in np.unique(codes)}
    if len(stated := sorted(unit for unit in units if unit)) > 1:
        raise InputError(f"its positions mix {' and '.join(stated)}. Convert them to one unit.")
    return stated[0] if stated else None


def _parent_links(columns: dict[str, Array]) -> Array:
    """Link each point to its parent, as CellProfiler records it, and return the (links, 2) row
    numbers of parent and child.

    `columns` holds the (points,) arrays track, frame, object, parent_frame and parent_object, where
    an object is a point's number within its frame.
    """
    points = pd.DataFrame(columns).rename_axis("point").reset_index()
    links = points.merge(
        points[["track", "frame", "object", "point"]],
        left_on=["track", "parent_frame", "parent_object"],
        right_on=["track", "frame", "object"],
        suffixes=("", "_before"),
    )
    return links[["point_before", "point"]].to_numpy()
