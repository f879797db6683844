"""Making the measurements of all files agree in their kind and in the spelling of their labels.

One file alone cannot settle these: a count may happen to be only 0 or 1 in it, and a control may
have no label but "none". A measurement that no file has is an error, and one that only some files
have is missing in the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.core.groups import offsets_of
from langevidence.core.prose import counted, in_a_row
from langevidence.tracks.measured.logarithms import logarithm_of, name_of_logarithm
from langevidence.tracks.measured.values import as_labels, holds_labels, is_known, joined_columns
from langevidence.tracks.readers.marks import Marks
from langevidence.tracks.readers.measurements.kinds import converted
from langevidence.tracks.readers.measurements.labels import settled_labels
from langevidence.tracks.readers.measurements.names import (
    Wanted,
    advice_on_absent,
    forms_among,
    wanted_among,
)
from langevidence.tracks.readers.spots import listed
from langevidence.tracks.track import Track

# Whole numbers from 0 or 1 up to this may be codes, such as those of the cell cycle's phases, so
# the user is told how to read them as labels. Counts mostly run higher.
_HIGHEST_CODE = 5
_MASK = (0, 255)
# Programs that cannot write a blank put one of these numbers in its place.
_PLACEHOLDERS = (-1, -99, -999, -9999, -99999)
# Among more distinct fractions than this, it is no chance that none but −1 is negative.
_FEWEST_AMOUNTS = 12


@dataclass
class Measured:
    """This is what was found of the measurements in one table."""

    # This has an entry for each measurement that was found, which is "" if no unit is stated.
    units: dict[str, str] = field(default_factory=dict)
    # These are the names on offer, or None if the table's format carries no measurements.
    offered: list[str] | None = None


class ReadFile(Protocol):
    """This is a file that has been read, with an entry of `measured` for each table in it."""

    source: str
    format: str
    tracks: list[Track]
    warnings: list[str]
    measured: list[Measured]


def settle_measurements(files: Sequence[ReadFile], entries: Sequence[str]) -> None:
    """Give every track of these files every measurement that the user's `entries` name, in its
    final form. A warning about all files together is added to the first one's."""
    if not entries:
        return
    found = list({name: None for file in files for table in file.measured for name in table.units})
    all_wanted = wanted_among(entries, found)
    for wanted in all_wanted:
        if wanted.name not in found:
            raise _absence(wanted.name, files)
        _warn_of_differences(wanted.name, files)
    if not (tracks := [track for file in files for track in file.tracks]):
        return
    lengths = np.array([len(track) for track in tracks])
    joined, edges = joined_columns([t.measurements for t in tracks], lengths), offsets_of(lengths)
    as_read, columns = {}, {}
    for wanted in all_wanted:
        values = joined.pop(wanted.name, np.full(edges[-1], np.nan))
        as_read[wanted.name], notes = settled(values, wanted)
        files[0].warnings += notes
    for name, is_logarithm in forms_among(entries, found):
        if is_logarithm:
            columns[name_of_logarithm(name)], notes = logarithm_of(name, as_read[name])
            files[0].warnings += notes
        else:
            columns[name] = as_read[name]
    for track, start, stop in zip(tracks, edges.tolist(), edges[1:].tolist(), strict=False):
        # The tracks have just been made and are not yet shared, so they can be completed in place.
        vars(track)["measurements"] = {name: each[start:stop] for name, each in columns.items()}


def settled(values: Array, wanted: Wanted) -> tuple[Array, list[str]]:
    """Return the (points,) values of one measurement in their final form, and any warnings. Numbers
    that are only 0 and 1 are the levels of a state, and become labels. A placeholder such as −999
    becomes a missing value."""
    notes = list[str]()
    if holds_labels(values) and not wanted.kind:  # Words in one file may be strays among them all.
        again = converted(values, wanted, Marks("."))
        if not holds_labels(again.values):
            values, notes = again.values, list(again.notes)
    if holds_labels(values):
        values, notes = settled_labels(values, wanted)
    if not (known := is_known(values)).any():
        notes.append(f"The measurement {wanted.name} has no value at any point.")
        return np.full(len(values), np.nan), notes
    if wanted.kind or holds_labels(values):
        return values, notes
    if _is_placeholder(lowest := values[known].min(), values[known]):
        notes.append(
            f"In the measurement {wanted.name}, {lowest:g} was taken to mark a missing value, at "
            f"{counted(int((values == lowest).sum()), 'point')}. Write {wanted.name}:number if it "
            "was measured."
        )
        values = np.where(values == lowest, np.nan, values)
    if not could_be_codes(numbers := values[is_known(values)]):
        return values, notes
    if np.isin(numbers, (0, 1)).all():
        values, on_labels = settled_labels(as_labels(values), wanted)
        return values, notes + on_labels
    notes.append(
        f"The measurement {wanted.name} holds only {in_a_row(as_labels(np.unique(numbers)))}, "
        f"which were read as numbers. Write {wanted.name}:label if they are codes for states or "
        f"types, and {wanted.name}:number if they are counts."
    )
    return values, notes


def could_be_codes(numbers: Array) -> bool:
    """Say whether numbers are all whole and small, and begin at −1, 0 or 1. Those of a mask in
    ImageJ, which are 0 and 255, are codes too."""
    lowest, highest = numbers.min(), numbers.max()
    if (lowest, highest) == _MASK:
        return bool(np.isin(numbers, _MASK).all())
    return lowest in (-1, 0, 1) and highest <= _HIGHEST_CODE and not (numbers % 1).any()


def _is_placeholder(lowest: float, numbers: Array) -> bool:
    """Say whether the lowest of a column's numbers is one such as −999, which a program has written
    where it measured nothing. It must lie well apart from the others."""
    if lowest not in _PLACEHOLDERS or not len(others := numbers[numbers > lowest]):
        return False
    if lowest < -1:
        return others.min() > lowest / 10
    # Beside small whole numbers −1 is a code, and beside 0 it may be a difference of counts.
    if (others % 1).any():
        return others.min() >= 0 and len(np.unique(others)) > _FEWEST_AMOUNTS
    return others.min() > _HIGHEST_CODE


def _absence(name: str, files: Sequence[ReadFile]) -> InputError:
    """Word the error that no file has a measurement."""
    place = listed((file.source for file in files), 3)
    tables = [table.offered for file in files for table in file.measured]
    if all(offered is None for offered in tables):
        return InputError(
            f"{place}: the format ({files[0].format}) carries no measurements, so there is no "
            f"{name}. Export a table with a row for each point and a column {name}. If it has one "
            "value for each file, give it a column in a sample sheet, and name that in --factors."
        )
    offered = list(dict.fromkeys(each for offered in tables for each in offered or ()))
    return InputError(f"{place}: there is no measurement {name}. {advice_on_absent(name, offered)}")


def _warn_of_differences(name: str, files: Sequence[ReadFile]) -> None:
    """Add a warning to each file that lacks a measurement, or has it in another unit than the first
    file that states one."""
    stated = [(unit, f) for f in files for table in f.measured if (unit := table.units.get(name))]
    for file in files:
        if lacking := [table for table in file.measured if name not in table.units]:
            where = "It has" if len(lacking) == len(file.measured) else "Some of its tables have"
            advice = advice_on_absent(name, lacking[0].offered or ())
            file.warnings.append(
                f"{where} no measurement {name}, which counts as missing there."
                + f" {advice.replace('Did you mean', 'Is it')}" * advice.endswith("?")
            )
        for unit in {table.units[name] for table in file.measured if name in table.units}:
            # A spreadsheet stores 45% as 0.45, so a bare number is suspect beside percent.
            if stated and unit != stated[0][0] and (unit or stated[0][0] == "%"):
                file.warnings.append(
                    f"The measurement {name} is in {unit or 'no stated unit'} here, but in "
                    f"{stated[0][0]} in {stated[0][1].source}. Nothing was converted, so bring it "
                    "to one unit."
                )
