"""What a reader keeps of a condition, or of factors, that change along the paths of a file.

A state is one combination of the values in the columns that change.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from langevidence.core.arrays import Array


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
