"""What a user can tell the readers, and how much they will read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from langevidence.errors import InputError, require_positive

LARGEST_FILE = 2 * 1024**3  # bytes, unpacked
MOST_POINTS = 10**6  # in one track
WIDEST_SPAN = 10**7  # from a file's first frame to its last

ROLES = ("track", "frame", "time", "x", "y", "z", "movie")
LAYOUTS = ("xy_columns", "xy_rows", "track_columns", "track_rows")
COLUMNS_HINT = (
    "Name them, or number them from 1, with `columns` in the config or with --columns, "
    'as in --columns "track=1,frame=2,x=3,y=4".'
)


@dataclass(frozen=True)
class ReadOptions:
    frame_interval: float | None = None  # s
    pixel_size: float | None = None  # µm for each unit of the file's coordinates
    columns: Mapping[str, str | int] = field(default_factory=dict)
    decimal: str | None = None
    variable: str | None = None  # in a MATLAB file
    layout: str | None = None  # of a wide table
    y_file: str | Path | None = None  # a wide table's second half
    padding: float | None = None  # a wide table's mark for "no position", beside NaN and blank

    def __post_init__(self) -> None:
        for name in ("frame_interval", "pixel_size"):
            if getattr(self, name) is not None:
                require_positive(name, getattr(self, name))
        if unknown := set(self.columns) - set(ROLES):
            raise InputError(f"columns has no role {min(unknown)!r}; use {', '.join(ROLES)}.")
        if any(not isinstance(at, str) and at < 1 for at in self.columns.values()):
            raise InputError("columns counts from 1: the first column is 1, not 0.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.layout not in (None, *LAYOUTS):
            raise InputError(f"There is no layout {self.layout!r}; use {', '.join(LAYOUTS)}.")


def require_size(size: int) -> None:
    if size > LARGEST_FILE:
        raise InputError(
            f"it holds {size / 1024**3:.1f} GB, over the limit of {LARGEST_FILE / 1024**3:g} GB. "
            "Split it by movie, or leave out columns that are not needed."
        )
