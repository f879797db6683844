"""Telling Imaris's table of positions from its other statistics.

Imaris exports a table for each of its statistics, such as Speed or Area, and only the one called
Position holds tracks. That one is then read as any other table, and trackers/statistics.py joins
the others to it.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from langevidence.tracks.readers.table.columns import rank_columns
from langevidence.tracks.readers.table.text import Row, start_of

# The header is sought in this many rows, since a blank row, the title and its underline stand above
# it.
HEADER_ROWS = 6
# Imaris writes the first of these, and a spreadsheet may have saved a table again as another.
_SUFFIXES = (".csv", ".tsv", ".txt")


def is_other_statistic(head: Sequence[Row]) -> bool:
    """Say whether these first rows are those of a statistic other than Position."""
    names = _statistic_columns(head)
    return bool(names) and not _has_positions(names)


def is_position_table(head: Sequence[Row]) -> bool:
    """Say whether these first rows are those of the statistic Position."""
    return _has_positions(_statistic_columns(head))


def statistics_beside(positions: Path) -> dict[str, Path]:
    """Find the files that were exported with this table of positions, by the ends of their names.

    The names of one export begin alike, as in cells_Position.csv and cells_Area.csv. A folder may
    hold several exports, and a file belongs to the one with the longest such beginning. A table of
    positions that has been renamed gets all files that no other one has.
    """

    def beginning(path: Path) -> str:
        return path.stem[: -len("position")] if path.stem.lower().endswith("position") else ""

    own = beginning(positions)
    files = _text_files_in(positions.parent)
    files = [path for path in files if path.stem.startswith(own) and path != positions]
    heads = {path: _head_of(path) for path in files}
    others = (beginning(path) for path in files if is_position_table(heads[path]))
    longer = tuple(each for each in others if each.startswith(own))
    return {
        path.stem.removeprefix(own): path
        for path in files
        if is_other_statistic(heads[path])
        and not path.stem.startswith(longer)
        and not path.name.startswith(".")
    }


def statistics_of(paths: Iterable[Path]) -> Iterator[Path]:
    """Yield the files from which any tables of positions among these take their measurements."""
    for path in paths:
        if is_position_table(_head_of(path)):
            yield from statistics_beside(path).values()


def without_other_statistics(paths: Sequence[Path]) -> list[Path]:
    """Leave out Imaris's other statistics, if a table of its positions is among the files."""
    columns = {path: _statistic_columns(_head_of(path)) for path in paths}
    if not any(map(_has_positions, columns.values())):
        return list(paths)
    return [path for path, names in columns.items() if not names or _has_positions(names)]


def position_table_in(folder: Path) -> Path | None:
    """Return the table of positions, if this is a folder of statistics with exactly one."""
    tables = _text_files_in(folder) if folder.is_dir() else []
    found = [path for path in tables if is_position_table(_head_of(path))]
    return found[0] if len(found) == 1 else None


def _text_files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES)


def _head_of(path: Path) -> list[Row]:
    """Return the first rows of a text file, split at any common separator. Any other file gives
    none."""
    lines = start_of(path).splitlines() if path.suffix.lower() in _SUFFIXES else []
    return [re.split("[,;\t]", line) for line in lines]


def _statistic_columns(head: Sequence[Row]) -> set[str]:
    """Return the columns' names in lower case, or none if the table is no statistic of Imaris."""
    for row in head[:HEADER_ROWS]:
        names = {entry.strip(' "').lower() for entry in row}
        if {"unit", "category", "id"} <= names or {"variable", "value", "unit"} <= names:
            return names
    return set()


def _has_positions(names: set[str]) -> bool:
    return {"x", "y"} <= rank_columns(list(names), {}).keys()
