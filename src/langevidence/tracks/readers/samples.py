"""Reading a sample sheet, which is a table with a row for each track file.

A row gives the file's labels, such as its condition and replicate, and any calibration, such as its
frame interval. A column's role is what it holds. A factor is something that the experiment varies,
and its values are its levels. An entry is the text in one row and column.
"""

import csv
import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from langevidence.core.errors import InputError
from langevidence.storage.files import unguarded
from langevidence.tracks.factors import missing_among
from langevidence.tracks.readers.formats.head import OLD_EXCEL, ZIP, first_bytes
from langevidence.tracks.readers.formats.imaris import position_table_in
from langevidence.tracks.readers.formats.sheets import sheets
from langevidence.tracks.readers.marks import Marks, mark_shown_by, with_decimal_points
from langevidence.tracks.readers.measurements.in_sheet import measurements_by_row
from langevidence.tracks.readers.measurements.kinds import Column
from langevidence.tracks.readers.measurements.names import (
    distinct_names,
    picked_columns,
)
from langevidence.tracks.readers.options import CALIBRATION, TARGET, ReadOptions
from langevidence.tracks.readers.spots import label_of, listed, lookalikes, plain_text
from langevidence.tracks.readers.table.body import SUMMARY_ROWS
from langevidence.tracks.readers.table.columns import NAMES, place_of, split_name
from langevidence.tracks.readers.table.encoding import encoding_of
from langevidence.tracks.readers.table.numbers import is_missing, is_value
from langevidence.tracks.readers.table.text import Row, lines_of
from langevidence.tracks.readers.units.spelling import amount_of, known_unit, parse_quantity

# For each role, this is the pattern of its column's name, in lower case and without unit or
# punctuation.
_COLUMNS = {
    "file": "files?|file(name|path)|path",
    "condition": "|".join(NAMES["condition"]),
    "replicate": "|".join(NAMES["replicate"]),
    "frame_interval": "frameinterval|interval|dt",
    "pixel_size": "pixel(size|width)",
    "z_step": "zstep",
    **{role: "|".join(NAMES[role]) for role in TARGET},
}
# These roles hold numbers, and their entries may be left blank.
_NUMERIC = {*CALIBRATION, *TARGET}
_LENGTHS = ("pixel_size", "z_step")
# A factor's role is its name after this prefix, which also reads well in messages.
_FACTOR_PREFIX = "level of "

Lines = dict[int, dict[str, str]]
"""This maps the number of each line that names a file to that line's entries, by their roles."""


class SampleRow(NamedTuple):
    """This is what a sample sheet says of one file: the options for reading it, and any
    warnings."""

    # This names the sheet and the line, for a message.
    place: str
    settings: dict[str, Any]
    notes: list[str]
    # Each measurement has one value here, which holds for the whole file.
    measurements: Mapping[str, Column] = {}
    # These are the names of the sheet's columns that have no other role.
    offered: Sequence[str] = ()


@dataclass(frozen=True)
class SampleSheet:
    """This is a sample sheet that has been read."""

    path: Path
    # The rows are keyed by each file's name as the sheet writes it.
    rows: dict[str, SampleRow]

    def files(self) -> list[Path]:
        """List the files that the rows name, counting paths from the sheet's own folder. A folder
        of Imaris's statistics stands for its table of positions."""
        paths = (self.path.parent / Path(name).expanduser() for name in self.rows)
        return [position_table_in(path) or path for path in paths]

    def rows_for(self, paths: Sequence[Path]) -> list[SampleRow]:
        """Return the row of each of these files. A row may give a file's path, or just enough of
        its end to tell it from the others.

        It is an error if a file has no row, if a row fits several files or shares one, or if a row
        names a file that does not exist.
        """
        owners: dict[Path, str] = {}
        for name, beside in zip(self.rows, self.files(), strict=True):
            found = [path for path in paths if path.resolve() == beside.resolve() and path.exists()]
            found = found or [path for path in paths if path.exists() and _ends_with(path, name)]
            if not found and not beside.exists():
                near = difflib.get_close_matches(name, [p.name for p in paths if p.exists()], 1)
                advice = f"Did you mean {near[0]}?" if near else "Correct or remove its row."
                raise InputError(f"{self.path} names {name}, but there is no such file. {advice}")
            if len(found) > 1 or (found and found[0] in owners):
                raise InputError(
                    f"{self.path}: the row for {name} does not stand for one file of its own "
                    f"({listed(map(str, found))}). Give each file one row, with its folder."
                )
            owners |= dict.fromkeys(found, name)
        if absent := [str(path) for path in paths if path not in owners]:
            raise InputError(f"{self.path} has no row for {listed(absent)}. Add one for each file.")
        return [self.rows[owners[path]] for path in paths]


def _ends_with(path: Path, name: str) -> bool:
    """Say whether `name` is the end of a file's full path, with or without the file's suffix."""
    whole = plain_text(path.resolve().as_posix())
    return any(each.endswith(f"/{name}") for each in (whole, whole.removesuffix(path.suffix)))


def read_samples(
    path: Path,
    factors: Sequence[str] = (),
    decimal: str | None = None,
    measurements: Sequence[str] = (),
) -> SampleSheet:
    """Read a sample sheet from a text file or a workbook. Its header is the first row that names a
    column of files and at least one other role.

    `factors` and `measurements` name further columns to read. `decimal` is the user's decimal mark,
    which settles what the sheet's own numbers leave open.
    """
    options = ReadOptions(decimal=decimal, measurements=measurements)
    try:
        for separator, rows in _tables(path):
            for place, row in enumerate(rows):
                if "file" not in (places := _places_of_roles(row, factors)):
                    continue
                names = distinct_names(row)
                if len(places) == 1 and not picked_columns(names, options):
                    continue
                headings, entries = _file_lines(row, places, rows[place + 1 :], place + 2)
                notes = _rewrite_numbers(entries, separator, decimal)
                files = _sample_rows(path, headings, entries, notes)
                named = [rows[line - 1] for line in entries]
                offered = [n for at, n in enumerate(names) if n and at not in places.values()]
                values = measurements_by_row(names, named, separator, options)
                for file, own in zip(files, values, strict=True):
                    files[file] = files[file]._replace(measurements=own, offered=offered)
                return SampleSheet(path, files)
        raise InputError("it needs a header with the columns file, condition and replicate.")
    except InputError as error:
        raise InputError(f"The sample sheet {path}: {error}") from None
    except (OSError, csv.Error) as error:
        raise InputError(f"The sample sheet {path} cannot be read ({error}).") from None


def _tables(path: Path) -> list[tuple[str, list[Row]]]:
    """List the tables that the file may be, each as a separator and rows. A text gives one for each
    common separator, and a workbook one for each sheet, with an empty separator."""
    if first_bytes(path).startswith((ZIP, OLD_EXCEL)):
        return [("", list(sheet.rows)) for sheet in sheets(path)]
    with (encoding := encoding_of(path)).open(path) as file:
        lines = list(lines_of(file))
    encoding.notes(lines)  # This refuses a file whose encoding is unclear.
    return [(m, list(csv.reader(lines, delimiter=m, skipinitialspace=True))) for m in "\t;,|"]


def _places_of_roles(names: Row, factors: Sequence[str]) -> dict[str, int]:
    """Map each role to the index of the first column whose name suits it. A factor's column is not
    also read as a calibration or a target."""
    keys = [split_name(name)[0] for name in names]
    found = (
        (role, place)
        for role in _COLUMNS
        for place, key in enumerate(keys)
        if re.fullmatch(_COLUMNS[role], key)
    )
    own = {
        _FACTOR_PREFIX + name: place
        for name in factors
        if (place := place_of(name, names)) is not None
    }
    usual = {
        role: place
        for role, place in reversed(list(found))
        if role not in _NUMERIC or place not in own.values()
    }
    return usual | own


def _file_lines(
    header: Row, places: dict[str, int], rows: Sequence[Row], first_line: int
) -> tuple[dict[str, str], Lines]:
    """Return each role's heading, and the entries of the lines that name files.

    `rows` lie below the header, from the line `first_line` on. Blank rows, comments and totals are
    skipped, and a row of units adds its units to the headings.
    """
    lines: Lines = {}
    headings = {role: header[place] for role, place in places.items()}
    for line, row in enumerate(rows, start=first_line):
        entries = {
            role: row[place].strip() if place < len(row) else "" for role, place in places.items()
        }
        if (
            not any(entries.values())
            or row[0].lstrip().startswith("#")
            or _is_summary(row, entries)
        ):
            continue
        if not lines and (units := _units_in(entries)) is not None:
            headings |= {role: f"{role} ({unit})" for role, unit in units.items()}
            continue
        if "".join(row[len(header) :]).strip():
            raise InputError(f"line {line} has more cells than the header. Quote any with a comma.")
        lines[line] = entries
    if not lines:
        raise InputError("it has a header but no rows. Add one for each file.")
    return headings, lines


def _rewrite_numbers(lines: Lines, separator: str, decimal: str | None) -> dict[int, list[str]]:
    """Rewrite the numbers in `lines` with decimal points, in place. Return the warnings about any
    guess, by line number."""
    roles = [role for role in next(iter(lines.values())) if role != "file"]
    columns = {role: [entries[role] for entries in lines.values()] for role in roles}
    marks = Marks.of(mark_shown_by(chain.from_iterable(columns.values())), separator, decimal)
    notes = {}
    for role, column in columns.items():
        # A pixel size of 1.300 is no thousands of µm, whatever mark the other columns have.
        own = Marks(likely=marks.proven or marks.likely) if role in _LENGTHS else marks
        rewritten = with_decimal_points(column, own)
        if rewritten.guessed and role in CALIBRATION:
            continue  # A wrong guess would be costly here, so the value is later refused.
        if rewritten.guessed:
            notes[list(lines)[column.index(rewritten.guessed)]] = [
                f"The comma in {rewritten.guessed!r} was taken to mark thousands. If it marks "
                "decimals, write a point there; if not, leave it out."
            ]
        if rewritten.regrouped:
            notes[list(lines)[column.index(rewritten.regrouped)]] = rewritten.notes()
        for entries, entry in zip(lines.values(), rewritten.labels, strict=True):
            entries[role] = entry
    return notes


def _sample_rows(
    path: Path, headings: dict[str, str], lines: Lines, notes: dict[int, list[str]]
) -> dict[str, SampleRow]:
    """Convert the lines to options, keyed by the file that each names. Refuse a missing label, a
    file that is named twice, and labels that differ only as a typing slip would."""
    missing = {
        role: missing_among([entries[role] for entries in lines.values()])
        for role in headings
        if role == "condition" or role.startswith(_FACTOR_PREFIX)
    }
    files: dict[str, SampleRow] = {}
    for line, entries in lines.items():
        for role, entry in entries.items():
            if entry in missing.get(role, ()) or not (entry or role in _NUMERIC):
                cause = f": {entry!r} marks a missing value" if entry else ""
                control = ", with 0 or none for an untreated control" * role.startswith(
                    _FACTOR_PREFIX
                )
                raise InputError(f"line {line} has no {role}{cause}. Fill it in{control}.")
        name = unguarded(plain_text(entries.pop("file"))).replace("\\", "/").removeprefix("./")
        if name in files:
            raise InputError(f"line {line} names {name} again. Give each file one row.")
        try:
            values = {
                role: _value(role, entry, headings[role])
                for role, entry in entries.items()
                if role not in _NUMERIC or not is_missing(entry)
            }
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
        place = f"The sample sheet {path}: line {line}"
        own_notes = [f"{place}: {note}" for note in notes.get(line, ())]
        files[name] = SampleRow(place, _with_levels(values), own_notes)
    for role in ("condition", "replicate"):
        if twins := lookalikes(row.settings.get(role, "") for row in files.values()):
            raise InputError(
                f"is {twins[0]!r} the same {role} as {twins[1]!r}? Spell them alike, or apart."
            )
    return files


def _with_levels(values: dict[str, Any]) -> dict[str, Any]:
    """Move the factors' values out of a row's values, and into one mapping under the key
    "levels"."""
    roles = [role for role in values if role.startswith(_FACTOR_PREFIX)]
    levels = {role.removeprefix(_FACTOR_PREFIX): values.pop(role) for role in roles}
    return values | {"levels": levels} if levels else values


def _is_summary(row: Row, entries: dict[str, str]) -> bool:
    """Say whether a row sums up others: its first word is one such as "Total", and it holds only
    numbers or leaves a label blank."""
    first = (
        next((entry for entry in row if entry.strip() and not is_value(entry)), "").strip().lower()
    )
    is_labelled = all(entry for role, entry in entries.items() if role not in _NUMERIC)
    has_numbers = all(
        not entry or is_value(entry) for role, entry in entries.items() if role != "file"
    )
    word = re.sub(r"^grand |s?\W*(\d.*)?$", "", first)
    return word in SUMMARY_ROWS and (has_numbers or not is_labelled)


def _units_in(entries: dict[str, str]) -> dict[str, str] | None:
    """Return the units of the numeric columns if these entries are a row of units, or else None. A
    row of bracketed remarks gives an empty mapping."""
    written = {
        role: entry.strip("()[] ") for role, entry in entries.items() if entry.strip("-–—()[] ")
    }
    units = {role: entry for role, entry in written.items() if role in _NUMERIC}
    is_bracketed = all(entries[role][0] in "([" for role in written)
    if units and all(known_unit(unit.split("/")[0]) for unit in units.values()):
        return units
    return {} if is_bracketed and not units else None


def _value(role: str, entry: str, heading: str) -> str | float:
    """Convert one entry to the value of its option: a calibration to s or µm, a target to text with
    its unit, and a label to its standard spelling. A bare number is in the unit of its `heading`.
    """
    if role in TARGET:
        if not amount_of(entry):
            raise InputError(f"{role} must be a number, with or without a unit, not {entry!r}.")
        return (
            f"{entry} {split_name(heading)[1] or ''}"
            if is_value(entry) and entry[-1].isdigit()
            else entry
        )
    if role not in CALIBRATION:
        return label_of(entry)
    unit = known_unit((split_name(heading)[1] or "").split("/")[0])  # This also reads µm/pixel.
    if split_name(heading)[1] and unit not in CALIBRATION[role]:
        raise InputError(f"the unit of {heading} must be one of {', '.join(CALIBRATION[role])}.")
    return parse_quantity(role, entry, CALIBRATION[role], unit)
