"""Wide tables, which have a row or a column for each frame and are padded where a track is not."""

import re
from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from langevidence.arrays import Array
from langevidence.errors import InputError, NoTableError
from langevidence.tracks.readers.columns import split_name
from langevidence.tracks.readers.header import Row
from langevidence.tracks.readers.numbers import NumberReader, is_missing, looks_numeric
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import Spots, numbered_spots


def read_matrix(rows: Iterator[Row], options: ReadOptions, *, strict: bool = False) -> Array:
    """The numbers, without header rows or a first column of names. A row of empty cells stays, as
    a gap. `strict` is for cells parted by spaces, where an empty one would shift the rest."""
    numbered = [(n, row) for n, row in enumerate(rows, 1) if len(row) > 1 or "".join(row).strip()]
    numeric = [i for i, (_, row) in enumerate(numbered) if _is_numeric(row)]
    if not numeric:
        raise NoTableError("it holds no numbers. Check that this is the file with the positions.")
    lines, body = zip(*numbered[numeric[0] : numeric[-1] + 1], strict=True)
    if strict and (options.layout or "").endswith("columns") and len(set(map(len, body))) > 1:
        raise InputError("its rows differ in length. Write NaN for no position, or use commas.")
    columns = list(zip_longest(*body, fillvalue=""))
    used = [i for i, column in enumerate(columns) if "".join(column).strip()]
    named = not any(map(looks_numeric, columns[used[0]])) and not all(
        map(is_missing, columns[used[0]])
    )
    order = list(range(used[0] + 1 if named else 0, used[-1] + 1))
    if numeric[0] and options.layout == "xy_columns":
        order = _paired_by_name(numbered[numeric[0] - 1][1]) or order
        columns += [("",) * len(body)] * (max(order) + 1 - len(columns))
    numbers = NumberReader(options.decimal)
    numbers.learn([columns[i] for i in order])
    return np.column_stack([numbers.read(columns[i], str(i + 1), lines) for i in order])


def _is_numeric(row: Row) -> bool:
    """A title may hold a number, but its words come first and outnumber it."""
    numbers = sum(map(looks_numeric, row))
    return numbers > 0 and numbers >= sum(not is_missing(cell) for cell in row) / 2 + 0.5


def _paired_by_name(header: Row) -> list[int]:
    """The columns in the order x1, y1, x2, y2, after any time, where names such as these say so."""
    pairs: dict[str, dict[str, int]] = {}
    keys = [split_name(name)[0] for name in header]
    for at, key in enumerate(keys):
        if found := re.fullmatch(r"([xy])(\d+)|(.*\d)([xy])", key):
            pairs.setdefault(found[2] or found[3], {})[found[1] or found[4]] = at
    if not pairs or any(len(pair) < 2 for pair in pairs.values()):
        return []
    clock = [at for at, key in enumerate(keys) if key in ("t", "time", "frame")][:1]
    return clock + [
        pairs[id][axis] for id in sorted(pairs, key=lambda id: (len(id), id)) for axis in "xy"
    ]


def wide_spots(first: Array, second: Array | None, options: ReadOptions) -> Spots:
    """`second` holds y where `first` holds only x."""
    layout, warnings = options.layout or "", []
    if layout.endswith("rows"):
        first, second = first.T, None if second is None else second.T
    if first.shape[1] > 3 and first[0, 1] in (0, 1, 2) and (np.diff(first[0, 1:]) == 1).all():
        first, second = first[1:], None if second is None else second[1:]
        warnings.append("The first value of each series only numbers them, and was skipped.")
    if blank := int(np.isnan(first).all(axis=1).sum()):
        warnings.append(f"{blank} frames have no position in any track, and count as missed.")
    frames = np.arange(len(first), dtype=float)
    if layout.startswith("track") and second is None:
        raise InputError(
            f"the layout {layout} needs y as well. Set y_file, or for MATLAB variable: X,Y."
        )
    if second is not None and first.shape != second.shape:
        raise InputError(f"x has shape {first.shape} but y has {second.shape}. They must match.")
    clock = None
    if _is_clock(first[:, 0]) and (
        first.shape[1] % 2 if second is None else np.array_equal(first[:, 0], second[:, 0])
    ):
        clock, first, second = first[:, 0], first[:, 1:], None if second is None else second[:, 1:]
        warnings.append("The first series counts evenly, so it was taken as the time.")
    if second is None:
        if first.shape[1] % 2:
            raise InputError(f"{first.shape[1]} series cannot pair up as x and y. Check `layout`.")
        first, second = first[:, ::2], first[:, 1::2]
    if first.size and _is_clock(first[:, 0]):
        warnings.append("The first track's x counts evenly; remove it if it is a time or an index.")

    positions = np.stack([first, second], axis=-1).astype(float)
    if options.padding is not None:
        positions[(positions == options.padding).all(axis=-1)] = np.nan
    elif not positions[-1].any(axis=-1).all() or not positions[:2].any(axis=(0, 2)).all():
        raise InputError(
            "a track starts or ends with positions of (0, 0), which may be padding. Set `padding` "
            "to 0 if so, and otherwise to a value that does not occur, such as -1."
        )
    tracks = [
        np.column_stack([frames if clock is None else clock, p]) for p in positions.swapaxes(0, 1)
    ]
    spots = numbered_spots("wide table", [t[~np.isnan(t).any(axis=1)] for t in tracks])
    if clock is not None:
        spots.frame, spots.time = None, spots.frame
    spots.warnings += warnings
    return spots


def _is_clock(series: Array) -> bool:
    steps = np.diff(series)
    return len(steps) > 1 and steps[0] > 0 and bool(np.allclose(steps, steps[0], rtol=0.02))
