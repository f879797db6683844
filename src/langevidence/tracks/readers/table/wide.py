"""Wide tables, which have a row or a column for each frame and are padded where a track is not."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError, NoTableError
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import Spots, numbered_spots
from langevidence.tracks.readers.table.columns import key_of
from langevidence.tracks.readers.table.numbers import NumberReader, is_missing, looks_numeric
from langevidence.tracks.readers.table.text import Row

_AXIS = "(?:pos|position)?(x|y|z|t|time|frame)"
_CLOCKS = ("frame", "time", "t")
_RESHAPE = "Keep only x and y for each track, or name the columns as in x1, y1, x2, y2."


class Matrix(NamedTuple):
    values: Array
    groups: list[dict[str, int]]  # for each track, the columns that its names give


def layout_advice(names: Row) -> str:
    """Only what the names bear out, since a wrong layout pairs the wrong columns."""
    if len(_groups(names)) > 1:
        return "If it has a group of columns for each track, set `layout` to xy_columns."
    if any(names):
        return ""
    return (
        "For a wide table, set `layout`: xy_columns where each track has only x and y, xyz_columns "
        "where it has x, y and z."
    )


def read_wide(
    rows: Iterator[Row], second: Array | None, options: ReadOptions, *, strict: bool = False
) -> Spots:
    values, groups = read_matrix(rows, options, strict=strict)
    return _named_spots(values, groups, options) if groups else wide_spots(values, second, options)


def read_matrix(rows: Iterator[Row], options: ReadOptions, *, strict: bool = False) -> Matrix:
    """The numbers, without header rows or a first column of names. A row of empty cells stays, as
    a gap. `strict` is for cells parted by spaces, where an empty one would shift the rest."""
    layout = options.layout or ""
    numbered = [(n, row) for n, row in enumerate(rows, 1) if len(row) > 1 or "".join(row).strip()]
    numeric = [i for i, (_, row) in enumerate(numbered) if _is_numeric(row)]
    if not numeric:
        raise NoTableError("it holds no numbers. Check that this is the file with the positions.")
    lines, body = zip(*numbered[numeric[0] : numeric[-1] + 1], strict=True)
    if strict and layout.endswith("columns") and len(set(map(len, body))) > 1:
        raise InputError("its rows differ in length. Write NaN for no position, or use commas.")
    columns = list(zip_longest(*body, fillvalue=""))
    used = [i for i, column in enumerate(columns) if "".join(column).strip()]
    first = columns[used[0]]
    named = not any(map(looks_numeric, first)) and not all(map(is_missing, first))
    order = list(range(used[0] + 1 if named else 0, used[-1] + 1))
    groups: list[dict[str, int]] = []
    if layout in ("xy_columns", "xyz_columns"):
        groups = max((_groups(row) for _, row in numbered[: numeric[0]]), key=len, default=[])
    if groups:
        order = sorted({at for group in groups for at in group.values()})
        place = {at: i for i, at in enumerate(order)}
        groups = [{axis: place[at] for axis, at in group.items()} for group in groups]
        columns += [("",) * len(body)] * (order[-1] + 1 - len(columns))
    numbers = NumberReader(options.decimal)
    numbers.learn([columns[i] for i in order])
    values = np.column_stack([numbers.read(columns[i], str(i + 1), lines) for i in order])
    if named and layout in ("xy_rows", "xyz_rows"):
        groups = _groups(first)
        return Matrix(values.T if groups else values, groups)
    return Matrix(values, groups)


def _is_numeric(row: Row) -> bool:
    """A title may hold a number, but its words come first and outnumber it."""
    numbers = sum(map(looks_numeric, row))
    return numbers > 0 and numbers >= sum(not is_missing(cell) for cell in row) / 2 + 0.5


def _groups(names: Row) -> list[dict[str, int]]:
    """Each track's columns, from names such as x1, y1, x2, y2 or t, x, y, t, x, y. A time that
    stands once is every track's."""
    groups: dict[str, dict[str, int]] = {}
    seen: Counter[str] = Counter()
    keys = [key_of(name) for name in names]
    for at, key in enumerate(keys):
        if found := re.fullmatch(_AXIS, key):
            seen[found[1]] += 1
            groups.setdefault(f"#{seen[found[1]]}", {})[found[1]] = at
        elif found := re.fullmatch(rf"{_AXIS}([a-z]*\d+)|(.*\d){_AXIS}", key):
            groups.setdefault(found[2] or found[3], {})[found[1] or found[4]] = at
        elif found := re.fullmatch(r"(.+)[\s_.]([xyz])|([xyz])[\s_.](.+)", names[at].lower()):
            groups.setdefault(found[1] or found[4], {})[found[2] or found[3]] = at
    shared = {key: keys.index(key) for key in _CLOCKS if seen[key] == 1}
    placed = {id: group for id, group in groups.items() if group.keys() & {"x", "y"}}
    if not all({"x", "y"} <= group.keys() for group in placed.values()):
        return []
    return [shared | placed[id] for id in sorted(placed, key=lambda id: (len(id), id))]


def _named_spots(values: Array, groups: Sequence[dict[str, int]], options: ReadOptions) -> Spots:
    axes = "xyz" if all("z" in group for group in groups) else "xy"
    positions = np.stack([values[:, [group[axis] for axis in axes]] for group in groups], axis=1)
    clock = next((key for key in _CLOCKS if all(key in group for group in groups)), None)
    clocks = values[:, [group[clock] for group in groups]] if clock else None
    return _spots(positions, clocks, options, [])


def wide_spots(first: Array, second: Array | None, options: ReadOptions) -> Spots:
    """From numbers alone. `second` holds y where `first` holds only x."""
    layout, warnings = options.layout or "", []
    if layout.endswith("rows"):
        first, second = first.T, None if second is None else second.T
    if first.shape[1] > 3 and first[0, 1] in (0, 1, 2) and (np.diff(first[0, 1:]) == 1).all():
        first, second = first[1:], None if second is None else second[1:]
        warnings.append("The first value of each series only numbers them, and was skipped.")
    if layout.startswith("track") and second is None:
        raise InputError(
            f"the layout {layout} needs y as well. Set y_file, or for MATLAB variable: X,Y."
        )
    if second is not None and first.shape != second.shape:
        raise InputError(f"x has shape {first.shape} but y has {second.shape}. They must match.")
    axes, clock = 3 if layout.startswith("xyz") else 2, None
    if second is None:
        _refuse_triples(first, axes)
    if _is_clock(first[:, 0]) and (
        first.shape[1] % axes if second is None else np.array_equal(first[:, 0], second[:, 0])
    ):
        clock, first, second = first[:, :1], first[:, 1:], None if second is None else second[:, 1:]
        warnings.append("The first series counts evenly, so it was taken as the time.")
    if second is not None:
        positions = np.stack([first, second], axis=-1)
    elif first.shape[1] % axes:
        raise InputError(
            f"{first.shape[1]} series cannot pair up as {', '.join('xyz'[:axes])}. Check `layout`."
        )
    else:
        positions = first.reshape(len(first), -1, axes)
    if first.size and _is_clock(first[:, 0]):
        warnings.append("The first track's x counts evenly; remove it if it is a time or an index.")
    return _spots(positions.astype(float), clock, options, warnings)


def _refuse_triples(series: Array, axes: int) -> None:
    """Where every third series is a time, a constant or a likelihood, the user's layout would take
    it for a position. Padding that ends in threes shows the same."""
    series = series[:, series.shape[1] % 3 :] if series.shape[1] % 3 == 1 else series
    if series.shape[1] % 3 or series.shape[1] < 6:
        return
    columns = [column[~np.isnan(column)] for column in series.T]
    for offset in range(3):
        thirds, others = columns[offset::3], columns[(offset + 1) % 3 :: 3]
        for test in (_is_clock, _is_flat_or_a_share):
            is_z = axes == 3 and offset == 2 and test is _is_flat_or_a_share
            if not is_z and all(map(test, thirds)) and not any(map(test, others)):
                raise InputError(f"every third series is no position. {_RESHAPE}")
    blank = np.isnan(series)
    in_threes = (blank[:, 0::3] == blank[:, 1::3]).all() and (
        blank[:, 0::3] == blank[:, 2::3]
    ).all()
    if axes == 2 and in_threes and (blank[:, :-1:2] != blank[:, 1::2]).any():
        raise InputError(f"its series begin and end in threes, not in pairs. {_RESHAPE}")


def _spots(positions: Array, clocks: Array | None, options: ReadOptions, notes: list[str]) -> Spots:
    """`positions` is indexed by frame, track and axis; `clocks` has one column, or one a track."""
    planar = positions[..., :2]
    if blank := int(np.isnan(planar).all(axis=(1, 2)).sum()):
        notes.append(f"{blank} frames have no position in any track, and count as missed.")
    if options.padding is not None:
        positions[(planar == options.padding).all(axis=-1)] = np.nan
    elif not planar[-1].any(axis=-1).all() or not planar[:2].any(axis=(0, 2)).all():
        raise padding_error()
    times = np.arange(len(positions))[:, None] if clocks is None else clocks
    rows = np.dstack([np.broadcast_to(times, positions.shape[:2]), positions]).swapaxes(0, 1)
    spots = numbered_spots("wide table", [t[~np.isnan(t[:, 1:3]).any(axis=1)] for t in rows])
    if clocks is not None:
        spots.frame, spots.time = None, spots.frame
    spots.warnings += notes
    return spots


def padding_error() -> InputError:
    return InputError(
        "a track starts or ends with positions of (0, 0), which may be padding. Set `padding` "
        "to 0 if so, and otherwise to a value that does not occur, such as -1."
    )


def _is_clock(series: Array) -> bool:
    steps = np.diff(series)
    return len(steps) > 1 and steps[0] > 0 and bool(np.allclose(steps, steps[0], rtol=0.02))


def _is_flat_or_a_share(series: Array) -> bool:
    return len(series) > 1 and bool(np.ptp(series) == 0 or 0 <= series.min() <= series.max() <= 1)
