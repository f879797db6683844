"""What every reader returns, which is a file's points as it states them, and the spelling of
labels.

A point, or spot, is one cell's position in one frame. A label is a text that names something, such
as a track's id or a condition. The points are converted to µm and s, and become tracks, only later.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.storage.files import unguarded
from langevidence.tracks.bouts.changing import Changing
from langevidence.tracks.readers.marks import Marks

# A warning that begins so explains why a file has no frame interval, so the error about that quotes
# it.
TIME_UNUSED = "The time is not used"
# Trackers write one of these in place of an id for a point that is in no track.
_UNTRACKED = {"", "none", "ø", "?", "nan", "na", "n/a", "#n/a", "<na>", "null", "-1"}
# This matches a blank, a mark such as n/a, or a spreadsheet's error. Sodium, Na, is a true label,
# and so is "none", which names an untreated control.
_NO_LABEL = re.compile(
    r"|\?+|(?!(?-i:Na)$)n[./ ]{0,2}a\.?|nan|<na>|null|k\.? ?a\.|not (available|applicable)"
    r"|#(n/?[avdb]|div/0|value|ref|name|num|null|wert|bezug)[!?]?|#¡?[^\W\d]{3,}(/0)?!|err:\d{3}",
    re.IGNORECASE,
)
_WRITTEN_AS_FLOAT = re.compile(r"-?\d+([.,]0*|\.\d+e\+?\d\d?|e\+?\d\d?)", re.IGNORECASE)


class Name(NamedTuple):
    """This is what a file says of one track. Anything that it does not say is empty."""

    id: str
    # The id is unique within this, which may be a well or a sheet.
    scope: str = ""
    movie: str = ""
    condition: str = ""
    replicate: str = ""
    # This maps each factor, such as the dose, to its value for the track.
    levels: Mapping[str, str] = {}

    def within(self, part: str) -> "Name":
        """Return this name with a part of the file, such as a sheet, put before its scope and its
        movie."""
        return self._replace(scope=path_of(part, self.scope), movie=path_of(part, self.movie))


class Coordinate(NamedTuple):
    """This is an array of values in the file's own unit, with that unit if it is stated."""

    values: Array
    unit: str | None


@dataclass
class Spots:
    """These are the points of one table, in any order and in the file's own units.

    format: the name of the file's format, for the user.
    track: each point's index into `names`, which has an entry for each track.
    xy: the (points, 2) positions, with NaN where one is missing.
    frame, time, z: (points,) arrays. At least one of the frame and the time is present.
    z_unit: the unit of z, where the file states one for z itself.
    interval: the frame interval in `time_unit`, where the file states it outright.
    pixel_width, voxel_depth: the factors that x and y, and z, already include, in `length_unit`.
    unit_is_garbled: whether a wrong encoding had mangled the unit of length.
    links: the (links, 2) rows of the points that the tracker has joined.
    starts: a (points,) mask of the points that the file marks as beginning a new cell.
    mixed: the indices of the tracks in which the exporter has blended several cells.
    untracked: the number of points that were dropped for being in no track.
    left_out: the numbers of other dropped points, keyed by words that describe them.
    columns: the name of the column that supplied each role, such as x.
    targets: each point's target_x, target_y and target_z, which locate what its cell may head for.
    changing: the state of each point, if a condition or a factor changes along the paths.
    offered: the names of the columns that could be measurements, or None if the format has none.
    labelling: those of them that are in use as factors, or to tell movies or ids apart.
    measurements: the (points,) entries of those that `picked_columns` picks, in any type.
    marks: what is known of the decimal mark, for entries that are text.
    hint: other numbers in the file that may be its frame interval.
    settings_used: the names of the options that the file's reader heeds.
    """

    format: str
    names: Sequence[Name]
    track: Array
    xy: Array
    frame: Array | None = None
    time: Array | None = None
    z: Array | None = None
    length_unit: str | None = None
    z_unit: str | None = None
    time_unit: str | None = None
    interval: float | None = None
    pixel_width: float | None = None
    voxel_depth: float | None = None
    unit_is_garbled: bool = False
    links: Array | None = None
    starts: Array | None = None
    mixed: Sequence[int] = ()
    untracked: int = 0
    left_out: dict[str, int] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    targets: dict[str, Coordinate] = field(default_factory=dict)
    changing: Changing | None = None
    offered: Sequence[str] | None = None
    labelling: Sequence[str] = ()
    measurements: dict[str, Array] = field(default_factory=dict)
    marks: Marks = field(default_factory=Marks)
    warnings: list[str] = field(default_factory=list)
    hint: str = ""
    settings_used: set[str] = field(default_factory=set)

    def of_all(self, points: int) -> str:
        """Word a count as a part of all the file's points, dropped ones included, as in "3 of 1,200
        points"."""
        total = len(self.track) + self.untracked + sum(self.left_out.values())
        return f"{points:,} of {total:,} points"


def order_by_track_and_time(track: Array, time: Array) -> Array:
    """Return the row numbers that sort points by their (points,) track number and then by time.
    Ties keep their order. Most files are sorted already, which is much quicker to check."""
    goes_on = (track[1:] == track[:-1]) & (time[1:] >= time[:-1])
    if (goes_on | (track[1:] > track[:-1])).all():
        return np.arange(len(track))
    return np.lexsort((time, track))


def track_label(value: object) -> str | None:
    """Return a track's id in its standard spelling, or None if the value marks a point that is in
    no track."""
    text = label_of(value)
    return None if text.lower() in _UNTRACKED else text


def is_no_label(label: str) -> bool:
    """Say whether a label is blank, or stands for a missing value as n/a and #VALUE! do."""
    return bool(_NO_LABEL.fullmatch(label))


def label_of(value: object) -> str:
    """Return a label in its standard spelling: as plain text, with 7.0 and 7e0 written as 7, and
    without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    # Most labels are plain whole numbers, and a file may have a new one for every point.
    if isinstance(value, str) and value.isdecimal():
        return value
    if isinstance(value, str) and value.endswith(".0") and value[:-2].isdecimal():
        return str(int(value[:-2]))
    text = unguarded(plain_text(value))
    if _WRITTEN_AS_FLOAT.fullmatch(text):
        number = Decimal(text.replace(",", "."))
        return str(int(number)) if number == int(number) else text
    return text


def plain_text(value: object) -> str:
    """Return a value as text with single spaces, composed accents, and no unprintable
    characters."""
    text = unicodedata.normalize("NFC", " ".join(str(value).split()))
    return text if text.isprintable() else "".join(filter(str.isprintable, text))


def lookalikes(labels: Iterable[str]) -> list[str]:
    """Return the first two labels that differ only by case, spaces or a final full stop, and so are
    probably one, mistyped. The list is empty if there are none."""
    seen: dict[str, str] = {}
    for label in labels:
        plain = unicodedata.normalize("NFKC", label).casefold().replace(" ", "").rstrip(".")
        if seen.setdefault(plain, label) != label:
            return [seen[plain], label]
    return []


def lookalike_notes(labels: Iterable[str], role: str) -> list[str]:
    """Return a warning if two labels of this role, such as "condition", look like one that was
    mistyped."""
    if not (twins := lookalikes(labels)):
        return []
    return [f"{twins[0]!r} and {twins[1]!r} count as two {role}s. If one, spell them alike."]


def path_of(*parts: str) -> str:
    """Join the parts that are not empty with slashes."""
    return "/".join(filter(None, parts))


def listed(items: Iterable[str], most: int = 5) -> str:
    """Join items with commas for a message, with "..." in place of any beyond the first `most`."""
    items = list(items)
    return ", ".join(items[:most]) + ", ..." * (len(items) > most)


def shape_of(array: Array) -> str:
    """Word an array's shape for a message, as in "20 × 100 × 2"."""
    return " × ".join(map(str, array.shape))


def spots_of(format: str, names: Sequence[Name], tracks: Sequence[Array]) -> Spots:
    """Gather one array for each of `names` into the points of a file. Each array is (points, 3) or
    (points, 4), with the columns frame, x, y and perhaps z."""
    rows = np.concatenate(tracks) if len(tracks) else np.empty((0, 3))
    owner = np.repeat(np.arange(len(tracks)), [len(track) for track in tracks])
    z = rows[:, 3] if rows.shape[1] > 3 else None
    return Spots(format, names, owner, rows[:, 1:3], frame=rows[:, 0], z=z)


def numbered_spots(format: str, tracks: Sequence[Array], start: int = 1) -> Spots:
    """Gather tracks as `spots_of` does, for a file that gives no ids. They are numbered from
    `start`."""
    return spots_of(format, [Name(str(start + number)) for number in range(len(tracks))], tracks)


def as_parts(parts: dict[str, Spots], notes: Sequence[str] = ()) -> list[Spots]:
    """List the tables of one file, which are keyed by their sheets or the like. If there are
    several, each key is put before its table's ids and movies. `notes` are added to the first
    table's warnings."""
    if len(parts) > 1:
        for part, spots in parts.items():
            spots.names = [name.within(plain_text(part)) for name in spots.names]
    next(iter(parts.values())).warnings += notes
    return list(parts.values())
