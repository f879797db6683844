"""Converting the measurements of one table to numbers or labels, and describing those on offer.

A measurement is by cell if it never changes along a track, and by frame otherwise. `Spots` holds a
table's points, a row each. A survey reads every column on offer, only to describe it.
"""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.tracks.measured.values import holds_labels, is_known
from langevidence.tracks.readers.measurements.across_files import Measured, settled
from langevidence.tracks.readers.measurements.filling import filled_in, is_by_cell
from langevidence.tracks.readers.measurements.kinds import converted, unit_key
from langevidence.tracks.readers.measurements.names import Wanted, picked_columns, wanted_among
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.samples import SampleRow
from langevidence.tracks.readers.spots import Spots
from langevidence.tracks.readers.table.columns import key_of, split_name

# A column of more labels than this, each on one row alone, names the points, as ID1234 does. With
# fewer, it may as well be a type that is written once for each cell.
_MOST_LABELS = 20
# Trackers give such a name to a column that numbers the points or the rows.
_NAMES_POINTS = re.compile(r"(spot)?(id|label)|spot|nr|line|index|unnamed0|1")


class Offer(NamedTuple):
    """This describes a column that could be a measurement."""

    name: str
    holds: str  # This is "numbers" or "labels".
    by: str  # This is "frame" or "cell".


def convert_measurements(
    spots: Spots, frames: Array, options: ReadOptions, row: SampleRow | None
) -> Measured:
    """Leave in `spots` only the measurements that were asked for, as numbers or labels, and return
    what was found of them. Warnings are added to `spots`.

    `frames` has each point's frame. `row` is the file's row in a sample sheet, whose values hold
    for all its points and win over the file's own.
    """
    offered = [name for name in spots.offered or () if name]
    in_sheet = row.measurements if row else {}
    picked, units = picked_columns(offered, options), {}
    entries, spots.measurements = spots.measurements, {}
    for wanted in wanted_among(options.measurements, [*offered, *in_sheet]):
        name = wanted.name
        if name in in_sheet and (name not in entries or is_known(in_sheet[name].values).all()):
            column = in_sheet[name]
            spots.measurements[name] = np.repeat(column.values, len(frames))
            units[name] = column.unit
            if name in entries:
                spots.warnings.append(f"The file's own {name} is replaced by the sample sheet's.")
        elif name in entries:
            column = converted(entries[name], wanted, spots.marks)
            spots.measurements[name], notes = filled_in(name, column.values, spots.track, frames)
            spots.warnings += notes
            units[name] = column.unit or unit_key(split_name(picked.get(name, ""))[1] or "")
        else:
            continue
        spots.warnings += column.notes
    own = {*spots.columns.values(), *spots.labelling}
    others = [name for name in offered if name not in own] + list(row.offered if row else ())
    return Measured(units, others if others or spots.offered is not None else None)


def offers_in(spots: Spots, options: ReadOptions) -> list[Offer]:
    """Describe the columns of a survey, before `convert_measurements` drops them. Those that
    have another role or cannot be read are left out, and so are those that tell nothing."""
    offered = [name for name in spots.offered or () if name]
    picked, offers = picked_columns(offered, options), []
    kinds = dict(wanted_among(options.measurements, offered))
    for name, entries in spots.measurements.items():
        if (title := picked.get(name, name)) in spots.columns.values():
            continue
        if title in spots.labelling and name not in kinds:
            continue
        with suppress(InputError):
            wanted = Wanted(name, kinds.get(name, ""))
            values, _ = settled(converted(entries, wanted, spots.marks).values, wanted)
            known = is_known(values)
            if known.any() and (name in kinds or _tells_something(title, values[known])):
                holds = "labels" if holds_labels(values) else "numbers"
                is_fixed = is_by_cell(values[known], spots.track[known])
                offers.append(Offer(title, holds, "cell" if is_fixed else "frame"))
    return offers


def _tells_something(name: str, values: Array) -> bool:
    """Say whether the known values of the column with this name vary, and do more than name or
    count the points."""
    distinct = len(pd.unique(values))
    if distinct == len(values) and _NAMES_POINTS.fullmatch(key_of(name)):
        return False
    return distinct > 1 and not (holds_labels(values) and distinct == len(values) > _MOST_LABELS)
