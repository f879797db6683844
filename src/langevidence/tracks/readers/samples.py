"""A sample sheet: a row for each file, with its labels and any calibration."""

import csv
import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from langevidence.core.errors import InputError
from langevidence.storage.files import unguarded
from langevidence.tracks.readers.formats.head import OLD_EXCEL, ZIP, first_bytes
from langevidence.tracks.readers.formats.sheets import sheets
from langevidence.tracks.readers.options import CALIBRATION, TARGET
from langevidence.tracks.readers.spots import label_of, listed, lookalikes, plain_text
from langevidence.tracks.readers.table.body import SUMMARY_ROWS
from langevidence.tracks.readers.table.columns import NAMES, place_of, split_name
from langevidence.tracks.readers.table.encoding import encoding_of
from langevidence.tracks.readers.table.numbers import is_value
from langevidence.tracks.readers.table.text import Row, lines_of
from langevidence.tracks.readers.units.spelling import known_unit, parse_quantity

_COLUMNS = {
    "file": "files?|file(name|path)|path",
    "condition": "|".join(NAMES["condition"]),
    "replicate": "|".join(NAMES["replicate"]),
    "frame_interval": "frameinterval|interval|dt",
    "pixel_size": "pixel(size|width)",
    "z_step": "zstep",
    **{role: "|".join(NAMES[role]) for role in TARGET},
}
_OPTIONAL = {*CALIBRATION, *TARGET}  # numbers, whose cells may be blank
_FACTOR = "level of "  # begins a factor's role


@dataclass(frozen=True)
class SampleSheet:
    path: Path
    rows: dict[str, dict[str, Any]]  # each file as it is written, and its settings

    def files(self) -> list[Path]:
        """Paths count from the sheet's own folder."""
        return [self.path.parent / Path(name).expanduser() for name in self.rows]

    def settings_for(self, paths: Sequence[Path]) -> list[dict[str, Any]]:
        """A row may give a file's path, or just enough of its end to tell it from the others."""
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
    whole = plain_text(path.resolve().as_posix())
    return any(each.endswith(f"/{name}") for each in (whole, whole.removesuffix(path.suffix)))


def read_samples(path: Path, factors: Sequence[str] = ()) -> SampleSheet:
    try:
        for rows in _tables(path):
            for at, row in enumerate(rows):
                if "file" in (places := _places(row, factors)) and len(places) > 1:
                    return SampleSheet(path, _settings(row, places, rows[at + 1 :], at + 2))
        raise InputError("it needs a header with the columns file, condition and replicate.")
    except InputError as error:
        raise InputError(f"The sample sheet {path}: {error}") from None
    except (OSError, csv.Error) as error:
        raise InputError(f"The sample sheet {path} cannot be read ({error}).") from None


def _tables(path: Path) -> list[list[Row]]:
    """Each sheet of a workbook, or a text as each separator would part it."""
    if first_bytes(path).startswith((ZIP, OLD_EXCEL)):
        return [list(sheet.rows) for sheet in sheets(path)]
    with (encoding := encoding_of(path)).open(path) as file:
        lines = list(lines_of(file))
    encoding.notes(lines)  # which refuses a code page that cannot be told
    return [list(csv.reader(lines, delimiter=mark, skipinitialspace=True)) for mark in "\t;,|"]


def _places(names: Row, factors: Sequence[str]) -> dict[str, int]:
    keys = [split_name(name)[0] for name in names]
    found = (
        (role, at)
        for role in _COLUMNS
        for at, key in enumerate(keys)
        if re.fullmatch(_COLUMNS[role], key)
    )
    own = {_FACTOR + name: at for name in factors if (at := place_of(name, names)) is not None}
    usual = {
        role: at
        for role, at in reversed(list(found))
        if role not in _OPTIONAL or at not in own.values()
    }
    return usual | own


def _settings(
    header: Row, places: dict[str, int], rows: Sequence[Row], first_line: int
) -> dict[str, dict[str, Any]]:
    files: dict[str, dict[str, Any]] = {}
    headings = {role: header[at] for role, at in places.items()}
    for line, row in enumerate(rows, start=first_line):
        cells = {role: row[at].strip() if at < len(row) else "" for role, at in places.items()}
        if not any(cells.values()) or row[0].lstrip().startswith("#") or _is_summary(row, cells):
            continue
        if not files and (units := _units(cells)) is not None:
            headings |= {role: f"{role} ({unit})" for role, unit in units.items()}
            continue
        if "".join(row[len(header) :]).strip():
            raise InputError(f"line {line} has more cells than the header. Quote any with a comma.")
        if blank := [role for role in cells if role not in _OPTIONAL and not cells[role]]:
            raise InputError(f"line {line} has no {blank[0]}. Fill it in.")
        name = unguarded(plain_text(cells.pop("file"))).replace("\\", "/").removeprefix("./")
        if name in files:
            raise InputError(f"line {line} names {name} again. Give each file one row.")
        try:
            files[name] = _with_levels(
                {role: _value(role, cell, headings[role]) for role, cell in cells.items() if cell}
            )
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    for role in ("condition", "replicate"):
        if twins := lookalikes(row.get(role, "") for row in files.values()):
            raise InputError(
                f"is {twins[0]!r} the same {role} as {twins[1]!r}? Spell them alike, or apart."
            )
    if not files:
        raise InputError("it has a header but no rows. Add one for each file.")
    return files


def _with_levels(values: dict[str, Any]) -> dict[str, Any]:
    roles = [role for role in values if role.startswith(_FACTOR)]
    levels = {role.removeprefix(_FACTOR): values.pop(role) for role in roles}
    return values | {"levels": levels} if levels else values


def _is_summary(row: Row, cells: dict[str, str]) -> bool:
    """As a row of totals is, which names no file or leaves its labels blank."""
    first = next((cell for cell in row if cell.strip() and not is_value(cell)), "").strip().lower()
    is_labelled = all(cell for role, cell in cells.items() if role not in _OPTIONAL)
    has_numbers = all(not cell or is_value(cell) for role, cell in cells.items() if role != "file")
    word = re.sub(r"^grand |s?\W*(\d.*)?$", "", first)
    return word in SUMMARY_ROWS and (has_numbers or not is_labelled)


def _units(cells: dict[str, str]) -> dict[str, str] | None:
    """Of the calibration's columns, if the row holds units and names no file."""
    written = {role: cell.strip("()[] ") for role, cell in cells.items() if cell.strip("-–—()[] ")}
    units = {role: cell for role, cell in written.items() if role in _OPTIONAL}
    is_bracketed = all(cells[role][0] in "([" for role in written)
    if units and all(known_unit(unit.split("/")[0]) for unit in units.values()):
        return units
    return {} if is_bracketed and not units else None


def _value(role: str, cell: str, heading: str) -> str | float:
    if role in TARGET:
        return (
            f"{cell} {split_name(heading)[1] or ''}"
            if is_value(cell) and cell[-1].isdigit()
            else cell
        )
    if role not in CALIBRATION:
        return label_of(cell)
    unit = known_unit((split_name(heading)[1] or "").split("/")[0])  # as in µm/pixel
    if split_name(heading)[1] and unit not in CALIBRATION[role]:
        raise InputError(f"the unit of {heading} must be one of {', '.join(CALIBRATION[role])}.")
    return parse_quantity(role, cell, CALIBRATION[role], unit)
