"""Joining Imaris's statistics, such as Area or Intensity Mean, to its table of positions.

Imaris exports each statistic as a table of its own, in a file beside the others or in a sheet of
one workbook. A title stands above the header, the values come before the column Unit, and the
column ID names each row's object. For a statistic of the category Track, that object is a track.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.tracks.readers.formats.imaris import (
    HEADER_ROWS,
    is_other_statistic,
    statistics_beside,
)
from langevidence.tracks.readers.formats.sheets import sheets
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import Spots, label_of, plain_text
from langevidence.tracks.readers.table.text import Row, rows_in
from langevidence.tracks.readers.trackers.offers import is_asked, offer

# These columns of the table of positions only describe the export, and are no measurements.
_BOOKKEEPING = {"id", "unit", "category", "collection"}
# These columns part the statistics in one table. Each has the mark by which a title names it.
_PARTING = {"variable": "Variable=", "channel": "Ch=", "surfaces": "Surfaces=", "spots": "Spots="}
# These columns of a statistic do not hold its values, wherever a user may have moved them.
_NO_VALUES = {*_BOOKKEEPING, *_PARTING, "", "time", "trackid", "parent", "image"}
# These statistics only repeat where and when an object is.
_NO_MEASUREMENT = re.compile(r"Position( [XYZ])?|Time( Index)?")
# A survey reads this many rows of each statistic. An export may have a hundred of them, and the
# first rows show what each holds.
_SURVEYED_ROWS = 10_000

# A table is given by the name of its file or sheet, and its rows.
Table = tuple[str, Iterator[Row]]


class _Statistic(NamedTuple):
    """This is one column of values in one table."""

    name: str
    aliases: list[str]
    # These are the columns id, value and any of category and trackid, as text. There are no rows
    # if the statistic is not wanted.
    rows: pd.DataFrame


def tables_beside(path: Path) -> Iterator[Table]:
    """Yield the files of statistics that were exported with this file of positions."""
    for name, other in statistics_beside(path).items():
        yield name, rows_in(other)


def tables_in(book: Path, options: ReadOptions) -> Iterator[Table]:
    """Yield the sheets of a workbook."""
    for sheet in sheets(book, decimal=options.decimal or "."):
        yield sheet.name, sheet.rows


def with_statistics(
    read: Callable[[ReadOptions], Spots], tables: Iterable[Table], options: ReadOptions
) -> Spots:
    """Read a table of positions with `read`, and offer the statistics in `tables` with its points.
    Those are not opened unless the options ask for measurements."""
    if not (options.measurements or options.is_survey):
        return read(options)
    spots = read(replace(options, measurements=[*options.measurements, "ID"]))
    if "ID" not in spots.measurements:  # The table has no points.
        return spots
    objects = _numbers(spots.measurements["ID"])
    tracks = _numbers([name.id for name in spots.names])[spots.track]
    dropped = [n for n in spots.offered or () if n.lower() in _BOOKKEEPING]
    for name in {*dropped, "ID"}:
        if not is_asked(options, name):
            spots.measurements.pop(name, None)
            spots.offered = [each for each in spots.offered or () if each != name]

    # A long statistic may be continued in further sheets, under the same title.
    parts, meanings = defaultdict(list), defaultdict(set)
    for statistic in chain.from_iterable(_statistics_in(*table, options) for table in tables):
        parts[statistic.name].append(statistic.rows)
        for alias in statistic.aliases:
            meanings[alias].add(statistic.name)
    aliases = {alias: min(names) for alias, names in meanings.items() if len(names) == 1}

    def joined(name: str) -> Array:
        try:
            return _joined(name, pd.concat(parts[name]), objects, tracks)
        except InputError:
            if is_asked(options, name, *(alias for alias in aliases if aliases[alias] == name)):
                raise
            return np.full(len(objects), np.nan)

    offer(spots, parts, joined, options, aliases)
    return spots


def _statistics_in(source: str, rows: Iterator[Row], options: ReadOptions) -> Iterator[_Statistic]:
    """Yield the statistics in one table, which has the name `source`, or none if it is no such."""
    head = [[plain_text(entry) for entry in row] for row in islice(rows, HEADER_ROWS)]
    keys = [[entry.lower() for entry in row] for row in head]
    top = next((n for n, row in enumerate(keys) if {"unit", "category", "id"} <= set(row)), None)
    if top is None or not is_other_statistic(head):
        return
    places = [place for place, key in enumerate(keys[top]) if key not in _NO_VALUES]
    places = [place for place in places if place < keys[top].index("unit")] or places
    names, aliases = [head[top][place] for place in places], []
    title = _title_of(head[:top], source, names)
    if len(names) == 1:
        names, aliases = [title], [source, re.sub(r" Img=\d+", "", title), *names]
    # A table may hold several statistics, channels or surfaces, which only its rows show.
    parting = [key for key, mark in _PARTING.items() if key in keys[top] and mark not in title]
    is_wanted = parting or is_asked(options, *names, *aliases)
    count = None if is_wanted else _SURVEYED_ROWS * options.is_survey
    table = _table_of(keys[top], places, islice(chain(head[top + 1 :], rows), count))
    for entries, own in table.groupby(parting, sort=False) if parting else [((), table)]:
        part = dict(zip(parting, map(label_of, entries), strict=True))
        variable = part.pop("variable", None)
        ending = "".join(f" {_PARTING[key]}{entry}" for key, entry in part.items() if entry)
        # What is counted over the whole image, such as the number of tracks, has no ID.
        is_overall = variable and not any(own["id"].str.strip())
        for place, name in zip(places, names, strict=True):
            if not _NO_MEASUREMENT.fullmatch(name := variable or name) and not is_overall:
                others = [variable] if variable else aliases
                yield _Statistic(name + ending, others, own.assign(value=own[place]))


def _title_of(above: list[list[str]], source: str, headings: list[str]) -> str:
    """Choose a table's title from the rows above its header and the name of its file or sheet.
    Imaris's own title repeats the heading of the values, which a user's notes do not."""
    lines = [row[0] for row in reversed(above) if row and row[0].strip("=' ")]
    lines.append(source.replace("_", " "))
    if len(headings) != 1 or headings[0].lower() == "value":
        return lines[0]
    return next((line for line in lines if line.lower().startswith(headings[0].lower())), *headings)


def _table_of(keys: list[str], of_values: list[int], rows: Iterable[Row]) -> pd.DataFrame:
    """Gather a statistic's rows, given its header in lower case. The columns at the places
    `of_values` are named by those."""
    places: dict[int | str, int] = {place: place for place in of_values}
    others = "id", "category", "trackid", *_PARTING
    places |= {key: keys.index(key) for key in others if key in keys}
    width = max(places.values())
    kept = [[row[place] for place in places.values()] for row in rows if len(row) > width]
    return pd.DataFrame(kept, columns=list(places), dtype=object)


def _joined(name: str, rows: pd.DataFrame, objects: Array, tracks: Array) -> Array:
    """Give each point its entry of the named statistic, or "" if it has none. `objects` and
    `tracks` hold the ids of each point and of its track."""
    rows = rows.assign(id=_numbers(rows["id"])).dropna(subset="id").drop_duplicates(["id", "value"])
    if rows["id"].duplicated().any():
        raise InputError(
            f"the statistic {name} has several values for one ID. Export the statistics of each "
            "image to a folder or workbook of its own."
        )
    is_of_tracks = rows["category"].str.strip().str.lower().eq("track").any()
    found = pd.Index(rows["id"]).get_indexer(tracks if is_of_tracks else objects)
    is_found = found >= 0
    is_foreign = len(rows) > 0 and not is_found.any()
    if "trackid" in rows and not is_of_tracks:
        stated = _numbers(rows["trackid"])[found[is_found]]
        # A comparison with NaN is false, so an id that is missing on either side is no mismatch.
        is_foreign |= (np.abs(stated - tracks[is_found]) > 0).any()
    if is_foreign:
        raise InputError(
            f"the IDs in the statistic {name} are not those of these positions, so it is of other "
            "objects or another export. Export all statistics again, together."
        )
    return np.append(rows["value"].to_numpy(object), "")[found]


def _numbers(ids: Iterable[object]) -> Array:
    """Convert ids to floats, with NaN for any that is no number. A spreadsheet may have written
    them with decimals, or with marks between the thousands."""
    texts = (re.sub(r"[.,]0{1,2}$|[,.'\s](?=\d{3}\b)", "", str(id).strip()) for id in ids)
    return pd.to_numeric(np.fromiter(texts, object), errors="coerce").astype(float)
