"""Reading measurements from a sample sheet, where each has one value for a whole file.

A sample sheet is a table with a row for each track file. A measurement there may be the donor's age
or sex. An entry is the text in one row and column.
"""

from collections.abc import Sequence

import numpy as np

from langevidence.tracks.readers.marks import Marks, mark_shown_by
from langevidence.tracks.readers.measurements.kinds import Column, converted
from langevidence.tracks.readers.measurements.names import picked_columns, wanted_among
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.table.numbers import is_value
from langevidence.tracks.readers.table.text import Row


def measurements_by_row(
    names: Sequence[str], rows: Sequence[Row], separator: str, options: ReadOptions
) -> list[dict[str, Column]]:
    """Return, for each of the files' `rows`, its one value of each measurement that the sheet has.

    `names` are those of the sheet's columns, and `separator` is empty for a workbook. A warning
    about a whole column is given once, with the first row.
    """
    numbers = (entry for row in rows for entry in row if is_value(entry))
    marks = Marks.of(mark_shown_by(numbers), separator, options.decimal)
    picked, by_row = picked_columns(names, options), [dict[str, Column]() for _ in rows]
    for wanted in wanted_among(options.measurements, names):
        if wanted.name not in picked:
            continue
        place = names.index(picked[wanted.name])
        entries = [row[place] if place < len(row) else "" for row in rows]
        values, unit, notes = converted(np.array(entries, object), wanted, marks)
        for number, own in enumerate(by_row):
            own[wanted.name] = Column(values[number : number + 1], unit, () if number else notes)
    return by_row
