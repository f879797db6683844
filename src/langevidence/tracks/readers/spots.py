"""What every reader returns: a file's points as it states them, before they become tracks."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from langevidence.arrays import Array

_UNTRACKED = {"", "none", "ø", "?", "nan", "na", "n/a", "#n/a", "<na>", "null", "-1"}
_WRITTEN_AS_FLOAT = re.compile(r"-?\d+([.,]0*|\.\d+e\+?\d\d?|e\+?\d\d?)", re.IGNORECASE)


@dataclass
class Spots:
    format: str
    names: Sequence[tuple[str, str]]  # (movie, id) of each track
    track: Array  # for each point, an index into `names`
    xy: Array
    frame: Array | None = None
    time: Array | None = None
    z: Array | None = None
    length_unit: str | None = None
    time_unit: str | None = None
    interval: float | None = None  # in time_unit, where the file states it outright
    pixel_width: float = 1.0  # in length_unit; coordinates already include it
    links: Array | None = None  # pairs of points, shape (links, 2)
    starts: Array | None = None  # points that the file marks as beginning a new cell
    mixed: Sequence[int] = ()  # tracks in which the exporter has blended several cells
    untracked: int = 0
    columns: dict[str, str] = field(default_factory=dict)  # the name that each role came from
    warnings: list[str] = field(default_factory=list)


def track_label(value: object) -> str | None:
    """An id as text, the same whether written 7, 7.0 or 7e0; None for an untracked spot."""
    text = plain_text(value)
    if _WRITTEN_AS_FLOAT.fullmatch(text):
        number = Decimal(text.replace(",", "."))
        text = str(int(number)) if number == int(number) else text
    return None if text.lower() in _UNTRACKED else text


def plain_text(value: object) -> str:
    text = unicodedata.normalize("NFC", " ".join(str(value).split()))
    return text if text.isprintable() else "".join(filter(str.isprintable, text))


def numbered_spots(format: str, tracks: Sequence[Array], start: int = 1) -> Spots:
    """From one array of (frame, x, y) rows for each track, where the file gives no ids."""
    rows = np.concatenate([np.empty((0, 3)), *tracks])
    names = [("", str(start + number)) for number in range(len(tracks))]
    owner = np.repeat(np.arange(len(tracks)), [len(track) for track in tracks])
    return Spots(format, names, owner, rows[:, 1:], frame=rows[:, 0])
