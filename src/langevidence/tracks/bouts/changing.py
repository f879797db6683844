"""What a reader keeps of a condition, or of factors, that change along the paths of a file.

A state is one combination of the values in the columns that change.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from langevidence.core.arrays import Array

# A reader's warning begins so if a condition or a factor changes along the paths.
SAME_CELLS = "Along the cells' paths, the column"


class State(NamedTuple):
    """This is what the changing columns say of a point."""

    name: str  # This joins their texts with slashes, and becomes a part of a track's id.
    condition: str | None  # This is None if the condition does not change.
    levels: Mapping[str, str]  # These are the levels of the factors that change.


class Changing(NamedTuple):
    """This gives the state of each point of a file."""

    codes: Array  # (points,): an index into `states`
    states: Sequence[State]
    columns: Sequence[str]  # These are the names of the columns that change.


def advice_on_changing(columns: Sequence[str]) -> str:
    """Advise reading these columns, whose names may be unknown, as measurements."""
    names = ",".join(columns) or "NAME"
    flag = f'"{names}"' if " " in names else names
    return (
        "To see what goes with a change within cells, and how long its bouts last, read it among "
        f"the measurements instead (--measurements {flag})."
    )
