"""The options with which a user tells the readers what a track file cannot say.

A long table has a row for each point, and a wide table has columns for each track. A column's role
is what it holds. docs/reference/settings.md describes each option to users.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from langevidence.core.errors import InputError
from langevidence.tracks.readers.units.spelling import MICROMETRES, SECONDS, parse_quantity

# The option `columns` can assign these roles.
ROLES = ("track", "frame", "time", "x", "y", "z", "movie", "condition", "replicate")
# These place a point or a line that the cells may head for.
TARGET = ("target_x", "target_y", "target_z", "target_angle")
# A wide table's series are columns or rows. They run x, y, x, y, or x, y, z, or hold one coordinate
# of each track.
LAYOUTS = ("xy_columns", "xy_rows", "xyz_columns", "xyz_rows", "track_columns", "track_rows")
# These options convert a file to s and µm. Each is given with the units that it accepts.
CALIBRATION = {"frame_interval": SECONDS, "pixel_size": MICROMETRES, "z_step": MICROMETRES}
COLUMNS_HINT = (
    "Name them, or number them from 1, with `columns` in the config or with --columns, "
    'as in --columns "track=1,frame=2,x=3,y=4".'
)
AXES_HINT = (
    "Name its axes in order with `axes`: track, frame, and the coordinates spelt out, as in "
    '--axes "track,frame,xyz" or "frame,txy,track". A dash skips a coordinate. If several axes '
    'count the tracks, name each, as in "frame,xy,track,track" or "movie,track,frame,xy".'
)
# These settings have a meaning only for some formats, which this table names.
_FORMATS_OF = {
    "columns": "long tables and matrices",
    "decimal": "text and workbooks",
    "variable": "MATLAB, NumPy, HDF5, DeepLabCut and workbooks",
    "axes": "arrays with three axes or more",
    "layout": "wide tables",
    "y_file": "wide tables that hold only x",
    "padding": "wide tables, and arrays with `axes`",
    "min_likelihood": "DeepLabCut's tables with likelihoods",
    "z_step": "tracks with z",
}


class AxisOrder(NamedTuple):
    """This says which of an array's axes holds what. Each axis is given by its index."""

    # This maps each axis that counts tracks to the user's name for it.
    tracks: dict[int, str]
    frame: int
    coordinates: int
    # This spells the coordinates in their order, as in "txy", with a dash for one to skip.
    letters: str


@dataclass(frozen=True)
class ReadOptions:
    """These are the user's options for reading a file. They are checked on creation, when a
    calibration such as "5min" also becomes a number.

    frame_interval: the seconds from one frame to the next.
    pixel_size, z_step: the µm in one unit of the file's x and y, and of its z.
    columns: for a role, its column's name, spreadsheet letter, or position counted from 1.
    decimal: the decimal mark, "." or ",".
    variable: what to read in a MATLAB, NumPy or HDF5 file, a workbook's sheet, or a body part.
    layout: how a wide table is arranged, as one of LAYOUTS.
    y_file: the table of y, where a wide table holds only x.
    padding: a value that stands for no position, as NaN and a blank always do.
    axes: the names of an array's axes, if it has three or more, as in "track,frame,xy".
    min_likelihood: the likelihood under which a DeepLabCut position is dropped.
    condition, replicate: labels for all tracks of the file.
    samples: the path of a sample sheet, which has a row of options for each file.
    factors: what the experiment varies, each named as a column of the table or the sample sheet.
    levels: for a factor, its value in the whole file.
    measurements: further columns to keep with the points, as in "area" or "phase:label".
    is_survey: whether to describe every column that could be a measurement, as `inspect` does.
    target_x, target_y, target_z: a point that the cells may head for, in the positions' unit.
        target_x or target_y alone is a line.
    target_angle: the direction of a line through that point, in degrees from +x toward +y.
    """

    frame_interval: float | None = None
    pixel_size: float | None = None
    columns: Mapping[str, str | int] = field(default_factory=dict)
    decimal: str | None = None
    variable: str | None = None
    layout: str | None = None
    y_file: str | Path | None = None
    padding: float | None = None
    axes: str | None = None
    z_step: float | None = None
    min_likelihood: float | None = None
    condition: str | None = None
    replicate: str | None = None
    samples: str | Path | None = None
    factors: Sequence[str] = ()
    levels: Mapping[str, str] = field(default_factory=dict)
    target_x: float | str | None = None
    target_y: float | str | None = None
    target_z: float | str | None = None
    target_angle: float | str | None = None
    measurements: Sequence[str] = ()
    is_survey: bool = False

    def __post_init__(self) -> None:
        is_one = isinstance(self.measurements, str | int)
        given = [self.measurements] if is_one else self.measurements
        entries = map(str.strip, map(str, () if given is None else given))
        object.__setattr__(self, "measurements", tuple(filter(None, entries)))
        named = self.factors.split(",") if isinstance(self.factors, str) else self.factors or ()
        factors = dict.fromkeys(str(name).strip() for name in [*named, *self.levels])
        object.__setattr__(self, "factors", tuple(filter(None, factors)))
        for name, units in CALIBRATION.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, parse_quantity(name, value, units))
        if unknown := set(self.columns) - set(ROLES):
            raise InputError(f"columns has no role {min(unknown)!r}; use {', '.join(ROLES)}.")
        if any(not isinstance(place, str) and place < 1 for place in self.columns.values()):
            raise InputError("columns counts from 1: the first column is 1, not 0.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.layout not in (None, *LAYOUTS):
            raise InputError(f"There is no layout {self.layout!r}; use {', '.join(LAYOUTS)}.")
        if not 0 <= (self.min_likelihood or 0) <= 1:
            raise InputError(f"min_likelihood must lie from 0 to 1, not {self.min_likelihood}.")
        if self.axes is not None:
            self.axis_order()

    @property
    def factor_columns(self) -> list[str]:
        """These are the factors that have no level in these options, and so need a column in the
        file."""
        return [name for name in self.factors if name not in self.levels]

    def axis_order(self) -> AxisOrder:
        """Parse `axes`, or raise an error. One name must be that of the frames, one must spell the
        coordinates, and every other counts tracks."""
        names = [name.strip().lower().removesuffix("s") for name in (self.axes or "").split(",")]
        frames = [place for place, name in enumerate(names) if name in ("frame", "time", "t")]
        spelt = [place for place, name in enumerate(names) if re.fullmatch(r"[txyz-]{2,}", name)]
        tracks = {place: name for place, name in enumerate(names) if place not in frames + spelt}
        letters = "".join(names[place] for place in spelt).replace("-", "")
        if (
            (len(frames), len(spelt)) != (1, 1)
            or not (tracks and all(tracks.values()))
            or not {"x", "y"} <= set(letters)
            or len(set(letters)) < len(letters)
        ):
            raise InputError(f"axes cannot be {self.axes!r}. {AXES_HINT}")
        return AxisOrder(tracks, frames[0], spelt[0], names[spelt[0]])

    def notes_on_unused(self, used: Collection[str]) -> list[str]:
        """Return a warning for each option that the user has given in vain. `used` names the
        options that the file's reader heeds."""
        return [
            f"The setting {name} (--{name.replace('_', '-')}) has no effect on this file. It is "
            f"for {formats}."
            for name, formats in _FORMATS_OF.items()
            if name not in used and getattr(self, name) not in (None, {})
        ]
