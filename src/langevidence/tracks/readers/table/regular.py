"""Parsing many lines of a text table at once, with the compiled parser of pandas.

That parser is lenient: it pads short rows, and it says nothing of where an entry is unreadable. So
it is trusted only with regular lines, which all have the header's number of entries, and only
finite numbers or marks of a missing value in their numeric columns. The caller reads any other
lines row by row. A column's place is its index, counted from 0.
"""

import io
import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.tracks.readers.table.numbers import MISSING
from langevidence.tracks.readers.table.text import SPACES, single_spaced

# These are the usual spellings of a missing number. pandas compares them case by case.
_MISSING_SPELLINGS = sorted({*MISSING, *map(str.upper, MISSING), *map(str.title, MISSING), "NaN"})
# Before version 3.1, pandas may miss the nearest float by a last digit unless it is asked not to.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EXACT_FLOATS = {} if _IS_EXACT else {"float_precision": "round_trip"}


def parse_regular_lines(
    lines: str,
    separator: str,
    width: int,
    *,
    numeric: Collection[int],
    textual: Collection[int],
    either: Collection[int] = (),
    decimal: str,
) -> dict[int, Array] | None:
    """Parse lines that should each have `width` entries, or return None unless all are regular.

    The result maps the places in `numeric` to (rows,) integers or floats, with NaN for a missing
    value, and those in `textual` to (rows,) strings. Those in `either` come as numbers if all their
    entries are, and otherwise as objects. `decimal` is the numbers' decimal mark.
    """
    if separator == SPACES:
        lines = re.sub("  +", " ", "\n".join(map(single_spaced, lines.split("\n"))))
    data = lines.encode()
    # pandas would drop a byte order mark at the start, and it cannot read a column in two ways.
    if lines.startswith("\ufeff") or decimal == separator or set(numeric) & set(textual):
        return None
    if not _is_rectangular(data, separator.encode(), width):
        return None
    try:
        table = pd.read_csv(
            io.BytesIO(data),
            sep=separator,
            decimal=decimal,
            header=None,
            usecols=[*numeric, *textual, *either],
            dtype=dict.fromkeys(textual, object),
            na_values=dict.fromkeys([*numeric, *either], _MISSING_SPELLINGS),
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            **_EXACT_FLOATS,
        )
    except (ValueError, OverflowError):
        return None
    columns = {place: column.to_numpy() for place, column in table.items()}
    for place in numeric:
        if columns[place].dtype.kind not in "if" or np.isinf(columns[place]).any():
            return None
    return columns


def _is_rectangular(data: bytes, separator: bytes, width: int) -> bool:
    """Say whether every line has exactly `width` entries, with no NUL, and with no separator or
    line end inside quotes. The last line of `data` has no line end."""
    structural = separator + b'\n"\0'
    outline = data.translate(None, bytes(set(range(256)) - set(structural))).replace(b'""', b"")
    line = separator * (width - 1) + b"\n"
    return outline + b"\n" == line * (outline.count(b"\n") + 1)
