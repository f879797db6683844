"""The one reader for long tables, which have a row for each point."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from langevidence.arrays import Array
from langevidence.errors import InputError, NoTableError
from langevidence.tracks.readers.columns import find_roles, require_roles
from langevidence.tracks.readers.header import SEARCHED_ROWS, Header, Row, find_header, is_blank
from langevidence.tracks.readers.numbers import NumberReader
from langevidence.tracks.readers.options import ROLES, ReadOptions
from langevidence.tracks.readers.spots import Spots, plain_text, track_label
from langevidence.tracks.readers.units import stated_unit

_CHUNK = 2000  # rows; more would keep the garbage collector busy
_ESSENTIAL = ("frame", "time", "x", "y")
_NUMERIC = (*_ESSENTIAL, "z", "object", "parent_frame", "parent_object")
_SUMMARY_ROWS = {"total", "sum", "mean", "average"}


def read_rows(rows: Iterator[Row], options: ReadOptions, *, strict: bool = False) -> Spots:
    """`strict` is for cells parted by spaces, where an empty cell would shift all that follow."""
    head = list(islice(rows, SEARCHED_ROWS))
    header = find_header(head, options)
    body = _Body(header, NumberReader(options.decimal), strict)
    rows, line = chain(head[header.first_data :], rows), header.first_data + 1
    while chunk := list(islice(rows, _CHUNK)):
        body.add(chunk, range(line, line + len(chunk)))
        line += len(chunk)
    return _spots(header, body.columns())


def read_frame(frame: pd.DataFrame, options: ReadOptions) -> Spots:
    """A table that is already in memory."""
    named_levels = [name for name in frame.index.names if name and name not in frame.columns]
    frame = frame.reset_index(named_levels) if named_levels else frame
    names = [name if isinstance(name, str) else "" for name in frame.columns]
    roles = find_roles(names, options.columns)
    require_roles(names, roles, options.columns)
    columns: dict[str, Any] = {}
    for role, at in roles.items():
        column = frame.iloc[:, at]
        if role not in _NUMERIC:
            codes, values = pd.factorize(column, use_na_sentinel=False)
            columns[role] = codes, [str(value) for value in values]
        elif pd.api.types.is_numeric_dtype(column):
            columns[role] = column.to_numpy(dtype=float, na_value=np.nan)
        else:
            cells = ["" if pd.isna(cell) else str(cell) for cell in column]
            numbers = NumberReader(options.decimal)
            numbers.learn([cells])
            columns[role] = numbers.read(cells, repr(names[at]), range(1, len(cells) + 1))
    return _spots(Header(names, roles), columns)


class _Body:
    """Gathers the rows below a header: numbers as arrays, text as codes for distinct values."""

    def __init__(self, header: Header, numbers: NumberReader, strict: bool) -> None:
        self._header, self._numbers, self._strict = header, numbers, strict
        self._parts: dict[str, list[Array]] = {role: [] for role in header.roles}
        self._codes: dict[str, dict[str, int]] = {r: {} for r in header.roles if r not in _NUMERIC}
        self._blocks: list[int] = []  # how many rows came before each repeat of the header
        self._count, self._below_header = 0, False

    def add(self, rows: Sequence[Row], lines: Sequence[int]) -> None:
        if not self._is_regular(rows):
            rows, lines = self._data_rows(rows, lines)
        cells = {role: list(map(itemgetter(at), rows)) for role, at in self._header.roles.items()}
        self._numbers.learn([cells[role] for role in _ESSENTIAL if role in cells])
        for role, column in cells.items():
            if role in self._codes:
                codes = self._codes[role]
                values = np.array([codes.setdefault(cell, len(codes)) for cell in column], np.int32)
            else:
                values = self._numbers.read(column, self._header.label(role), lines)
            self._parts[role].append(values)
        clock = "frame" if "frame" in cells else "time"
        for row in np.flatnonzero(np.isnan(self._parts[clock][-1])).tolist():
            if track_label(cells["track"][row]):
                raise InputError(
                    f"line {lines[row]}, column {self._header.label(clock)}: the point has no "
                    "frame or time. Fill it in, or remove the line."
                )
        self._count += len(rows)

    def columns(self) -> dict[str, Any]:
        if not self._count:
            raise NoTableError("it has a header but no rows. Export the tracks again.")
        columns: dict[str, Any] = {role: np.concatenate(p) for role, p in self._parts.items()}
        for role, codes in self._codes.items():
            columns[role] = columns[role], list(codes)
        if self._blocks:
            block = np.searchsorted(self._blocks, np.arange(self._count), side="right")
            columns["movie_block"] = block, [f"part{n + 1}" for n in range(len(self._blocks) + 1)]
            self._header.warnings.append("The header repeats; each part's ids are kept apart.")
        return columns

    def _is_regular(self, rows: Sequence[Row]) -> bool:
        if self._below_header or set(map(len, rows)) != {len(self._header.names)}:
            return False
        leading = {cell.strip().lower() for cell in set(map(itemgetter(0), rows))}
        xs = map(itemgetter(self._header.roles["x"]), rows)
        return leading.isdisjoint(_SUMMARY_ROWS) and all(x[-1:].isdigit() for x in xs)

    def _data_rows(self, rows: Sequence[Row], lines: Sequence[int]) -> tuple[list[Row], list[int]]:
        header, kept, kept_lines = self._header, list[Row](), []
        width, x_at = len(header.names), header.roles["x"]
        for row, line in zip(rows, lines, strict=True):
            if is_blank(row) or row[0].strip().lower() in _SUMMARY_ROWS:
                continue
            if len(row) > x_at and row[x_at].strip() == header.names[x_at] != "":
                if [name.strip() for name in row[1:width]] != list(header.names[1:]):
                    raise InputError(
                        f"line {line} starts a table with other columns. Split the file."
                    )
                self._blocks.append(self._count + len(kept))
                self._below_header = True
            if self._below_header and not header.is_data(row):
                continue
            self._below_header = False
            too_few = len(row) < width if self._strict else len(row) <= max(header.roles.values())
            if too_few or "".join(row[width:]).strip():
                raise InputError(
                    f"line {line} has {len(row)} cells, but the header has {width}. Mend the line; "
                    "if cells hold the separator, save the table with tabs or quotes."
                )
            kept.append(row)
            kept_lines.append(line)
        return kept, kept_lines


def _spots(header: Header, columns: Mapping[str, Any]) -> Spots:
    codes, values = columns["track"]
    labels = [track_label(value) for value in values]
    tracked = np.array([label is not None for label in labels], bool)[codes]
    kept = tracked & ~_matches(columns.get("dummy"), "true", "1")
    if predictions := int(tracked.sum() - kept.sum()):
        header.warnings.append(f"{predictions} dummy points, which are predictions, were dropped.")

    movies = [columns[role] for role in sorted(columns) if role.startswith("movie")]
    key = codes[kept].astype(np.int64)
    for movie_codes, movie_values in movies:
        key = pd.factorize(key * len(movie_values) + movie_codes[kept])[0]
    _, firsts, key = np.unique(key, return_index=True, return_inverse=True)
    names: dict[tuple[str, str], int] = {}
    owners = []
    for row in np.flatnonzero(kept)[firsts]:
        parts = [track_label(text[at[row]]) or plain_text(text[at[row]]) for at, text in movies]
        owners.append(names.setdefault(("/".join(parts), labels[codes[row]] or ""), len(names)))

    numbers = {role: columns[role][kept] for role in _NUMERIC if role in columns}
    spots = Spots(
        "table",
        list(names),
        np.array(owners, int)[key],
        np.column_stack([numbers["x"], numbers["y"]]),
        frame=numbers.get("frame"),
        time=numbers.get("time"),
        z=numbers.get("z"),
        length_unit=_length_unit(header, columns),
        time_unit=header.units.get("time"),
        untracked=int((~tracked).sum()),
        columns={role: header.label(role) for role in ROLES if role in header.roles},
        warnings=header.warnings,
    )
    if "distance" in columns:
        spots.starts = _matches(columns["distance"], "-1")[kept]
    if {"frame", "object", "parent_frame", "parent_object"} <= numbers.keys():
        spots.links = _parent_links(spots.track, numbers)
    return spots


def _matches(column: tuple[Array, list[str]] | None, *words: str) -> Array:
    if column is None:
        return np.array(False)
    whole = (re.sub(r"[.,]0*$", "", value.strip().lower()) for value in column[1])
    return np.array([value in words for value in whole], bool)[column[0]]


def _length_unit(header: Header, columns: Mapping[str, Any]) -> str | None:
    units = {header.units["x"], header.units["y"]}
    if units == {None} and "unit" in columns:
        units = {stated_unit(value) for value in columns["unit"][1]}
    if len(stated := sorted(unit for unit in units if unit)) > 1:
        raise InputError(f"its positions mix {' and '.join(stated)}. Convert them to one unit.")
    return stated[0] if stated else None


def _parent_links(track: Array, numbers: Mapping[str, Array]) -> Array:
    points = pd.DataFrame({"track": track, **numbers}).rename_axis("point").reset_index()
    links = points.merge(
        points[["track", "frame", "object", "point"]],
        left_on=["track", "parent_frame", "parent_object"],
        right_on=["track", "frame", "object"],
        suffixes=("", "_before"),
    )
    return links[["point_before", "point"]].to_numpy()
