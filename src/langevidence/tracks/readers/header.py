"""Finding the header of a long table among titles, extra header rows and empty rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from langevidence.errors import NoTableError
from langevidence.tracks.readers.columns import find_roles, guess_roles, require_roles, split_name
from langevidence.tracks.readers.numbers import looks_numeric
from langevidence.tracks.readers.options import COLUMNS_HINT, ReadOptions
from langevidence.tracks.readers.units import known_unit, stated_unit

Row = Sequence[str]
SEARCHED_ROWS = 300


@dataclass
class Header:
    names: Row
    roles: dict[str, int]
    first_data: int = 0  # index of the row
    units: dict[str, str | None] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.units = {role: split_name(self.names[at])[1] for role, at in self.roles.items()}

    def label(self, role: str) -> str:
        return self.names[self.roles[role]] or str(self.roles[role] + 1)

    def is_data(self, row: Row) -> bool:
        numeric = (self.roles[role] for role in ("frame", "time", "x") if role in self.roles)
        return any(at < len(row) and looks_numeric(row[at]) for at in numeric)


def is_blank(row: Row) -> bool:
    text = "".join(row).strip()
    return not text or (text.startswith("#") and not any(map(looks_numeric, row[1:])))


def find_header(rows: Sequence[Row], options: ReadOptions) -> Header:
    """`rows` are the table's first."""
    start = _first_numeric(rows)
    above = [(i, _names(row)) for i, row in enumerate(rows[:start]) if "".join(row).strip()]
    body = [row for row in rows[start:] if not is_blank(row)]
    candidates = [(i, names, find_roles(names, options.columns)) for i, names in above]
    width = len(body[0]) if body else 0
    candidates.append((start - 1, [""] * width, find_roles([""] * width, options.columns)))
    at, names, roles = max(candidates, key=lambda each: _merit(each[1], each[2], width))

    if not options.columns and not {"x", "y"} <= roles.keys() and (guess := _guess(body, names)):
        header = Header([""] * width, guess, start)
        order = ", ".join(f"{role} in column {at + 1}" for role, at in guess.items())
        header.warnings.append(f"No column names were recognised; took {order}. Check this.")
        return header
    if not any(names) and not options.columns:
        cause = "its columns have no names" if body else "it holds no table of tracks"
        raise NoTableError(f"{cause}. {COLUMNS_HINT} For a wide table, set `layout`.")
    if _has_row_names(names, body):
        names = ["", *names]
        roles = find_roles(names, options.columns)
    require_roles(names, roles, options.columns)
    header = Header(names, roles, at + 1)
    while header.first_data < len(rows) and not header.is_data(row := rows[header.first_data]):
        for role, column in roles.items():
            cell = row[column].strip() if column < len(row) else ""
            if cell[:1] in ("(", "[") or (role in ("x", "y", "time") and known_unit(cell)):
                header.units[role] = stated_unit(cell)
        header.first_data += 1
    return header


def _first_numeric(rows: Sequence[Row]) -> int:
    """The first row with a time, an x and a y."""
    counts = [0 if is_blank(row) else sum(map(looks_numeric, row)) for row in rows]
    return next((i for i, count in enumerate(counts) if count >= 3), len(rows))


def _names(row: Row) -> list[str]:
    return [row[0].strip().lstrip("# "), *(cell.strip() for cell in row[1:])]


def _merit(names: Row, roles: dict[str, int], width: int) -> tuple[int, bool, bool]:
    found = len(roles.keys() & {"track", "x", "y"}) + bool(roles.keys() & {"frame", "time"})
    return found, len(names) >= width - 1, any(names)


def _has_row_names(names: Row, body: Sequence[Row]) -> bool:
    """R writes no name above its row names."""
    longer = all(len(row) == len(names) + 1 and row[-1].strip() for row in body)
    return len(body) > 2 and longer and len({row[0] for row in body}) == len(body)


def _guess(body: Sequence[Row], names: Row) -> dict[str, int] | None:
    try:
        sample = np.array([[cell.replace(",", ".") for cell in row] for row in body], dtype=float)
    except ValueError:
        return None
    # Only ibidi's five columns carry names that mean nothing.
    if len(body) < 3 or (any(names) and len(names) > 2 and sample.shape[1] != 5):
        return None
    return guess_roles(sample)
