"""Wide tables, which have a row or a column for each frame and are padded where a track is not."""

from collections.abc import Iterator

import numpy as np

from langevidence.arrays import Array
from langevidence.errors import InputError, NoTableError
from langevidence.tracks.readers.header import Row
from langevidence.tracks.readers.numbers import NumberReader, looks_numeric
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import Spots, numbered_spots


def read_matrix(rows: Iterator[Row], options: ReadOptions) -> Array:
    """The numbers, without header rows or a first column of names. Empty rows stay, as gaps."""
    numbered = list(enumerate(rows, start=1))
    numeric = [i for i, (_, row) in enumerate(numbered) if any(map(looks_numeric, row))]
    if not numeric:
        raise NoTableError("it holds no numbers. Check that this is the file with the positions.")
    lines, body = zip(*numbered[numeric[0] : numeric[-1] + 1], strict=True)
    width = max(map(len, body))
    columns = [[row[i] if i < len(row) else "" for row in body] for i in range(width)]
    named = not any(map(looks_numeric, columns[0])) and any(
        cell.strip().lower() not in ("", "nan", "na") for cell in columns[0]
    )
    numbers = NumberReader(options.decimal)
    numbers.learn(columns[named:])
    return np.column_stack(
        [numbers.read(columns[i], str(i + 1), lines) for i in range(named, width)]
    )


def wide_spots(first: Array, second: Array | None, options: ReadOptions) -> Spots:
    """`second` holds y where `first` holds only x."""
    layout, warnings = options.layout or "", []
    if layout.endswith("rows"):
        first, second = first.T, None if second is None else second.T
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
