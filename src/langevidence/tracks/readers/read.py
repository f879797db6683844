"""From a file or arrays to calibrated tracks."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from langevidence.errors import InputError, TrackWarning
from langevidence.tracks.readers.arrays import read_arrays
from langevidence.tracks.readers.clock import read_clock
from langevidence.tracks.readers.formats import read_spots
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.paths import single_cell_paths
from langevidence.tracks.readers.spots import Spots, plain_text
from langevidence.tracks.readers.units import MICROMETRES, PIXEL
from langevidence.tracks.track import Track

REMEDIES = {
    "frame_interval": "frame_interval (--frame-interval), the seconds from one frame to the next",
    "pixel_size": "pixel_size (--pixel-size), the µm in one unit of x and y (1 if they are µm)",
}


@dataclass
class Reading:
    """What was understood of one source. `tracks` is complete only if nothing is `missing`."""

    source: str
    format: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    tracks_in_file: int = 0
    points_in_file: int = 0
    untracked: int = 0
    frame_interval: float | None = None  # s, as the file states it
    length_unit: str | None = None
    missing: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tracks: list[Track] = field(default_factory=list)

    def calibrated_tracks(self) -> list[Track]:
        if self.missing:
            unit = f" Its length unit is {self.length_unit!r}." * bool(
                self.length_unit and "pixel_size" in self.missing
            )
            needs = ", and ".join(REMEDIES[name] for name in self.missing)
            raise InputError(f"{self.source}: the calibration is incomplete.{unit} Set {needs}.")
        return self.tracks


def read_tracks(
    source: Any,
    frame_interval: float | None = None,
    pixel_size: float | None = None,
    columns: Mapping[str, str | int] | None = None,
    **options: Any,
) -> list[Track]:
    """Tracks in µm and s from a file, a list of files, a DataFrame or arrays.

    `columns` maps track, frame or time, x, y, and optionally z and movie, to column names or to
    positions counted from 1. Further options are decimal, variable, layout, y_file and padding.
    Anything doubtful is reported as a TrackWarning.
    """
    settings = ReadOptions(frame_interval, pixel_size, columns or {}, **options)
    if isinstance(source, list | tuple) and source and all(map(_is_path, source)):
        readings = list(read_files(source, settings))
    else:
        readings = [read_source(source, settings)]
    tracks = [track for reading in readings for track in reading.calibrated_tracks()]
    for reading in readings:
        for message in reading.warnings:
            warnings.warn(f"{reading.source}: {message}", TrackWarning, stacklevel=2)
    return tracks


def read_files(files: Sequence[str | Path], options: ReadOptions) -> Iterator[Reading]:
    """Files that share a stem are told apart by their paths from the folder that they share."""
    paths = list({Path(file).resolve(): Path(file) for file in files}.values())
    if options.y_file and len(paths) > 1:
        raise InputError("y_file pairs with one file. Make a dataset of each pair.")
    stems = Counter(path.stem for path in paths)
    for path in paths:
        name = path.stem
        if stems[name] > 1:
            twins = [os.path.abspath(other) for other in paths if other.stem == name]  # noqa: PTH100
            relative = Path(os.path.relpath(path, os.path.commonpath(twins)))
            same_suffix = len({Path(twin).suffix for twin in twins}) == 1
            name = (relative.with_suffix("") if same_suffix else relative).as_posix()
        yield read_source(path, options, name)


def read_source(source: Any, options: ReadOptions, name: str | None = None) -> Reading:
    on_disk = _is_path(source)
    reading = Reading(str(source) if on_disk else "the data")
    name = plain_text(name or (Path(source).stem if on_disk else "data"))
    with _naming(reading.source):
        for spots in (
            read_spots(Path(source), options) if on_disk else [read_arrays(source, options)]
        ):
            _add(reading, spots, options, name)
        if not reading.tracks and not reading.missing:
            raise InputError(f"no usable track is left. {' '.join(reading.warnings)}")
    return reading


def _add(reading: Reading, spots: Spots, options: ReadOptions, name: str) -> None:
    if not len(spots.track):
        raise InputError(
            f"it holds no tracks, only {spots.untracked} unlinked detections. Link them first."
        )
    clock = read_clock(spots)
    _note_oddities(spots, clock.interval, options)
    interval = _setting("frame_interval", options.frame_interval, clock.interval, "s", spots)
    scale = _scale(spots, options.pixel_size)
    paths = single_cell_paths(spots, clock.frames)
    if interval and scale:
        for movie, id, points in paths:
            label = f"{name}:{movie}/{id}" if movie else f"{name}:{id}"
            positions, film = spots.xy[points] * scale, f"{name}/{movie}".rstrip("/")
            reading.tracks.append(Track(label, clock.frames[points], positions, interval, film))
    reading.format, reading.columns = spots.format, spots.columns
    reading.tracks_in_file += len(np.unique(spots.track))
    reading.points_in_file += len(spots.track)
    reading.untracked += spots.untracked
    reading.frame_interval = reading.frame_interval or clock.interval
    reading.length_unit = reading.length_unit or spots.length_unit
    needs = [key for key, value in zip(REMEDIES, (interval, scale), strict=True) if not value]
    reading.missing = list(dict.fromkeys(reading.missing + needs))
    reading.warnings = list(dict.fromkeys(reading.warnings + spots.warnings))


def _note_oddities(spots: Spots, interval: float | None, options: ReadOptions) -> None:
    if np.isinf(spots.xy).any():
        track = spots.names[spots.track[np.isinf(spots.xy).any(axis=1).argmax()]][1]
        raise InputError(f"track {track} has an infinite position. Mark a missed one with NaN.")
    if spots.untracked:
        spots.warnings.append(f"{spots.untracked} spots that are in no track were dropped.")
    if blank := int(np.isnan(spots.xy).any(axis=1).sum()):
        spots.warnings.append(f"{blank} points have no position, and count as missed frames.")
    if spots.z is not None:
        lowest, highest = np.full((2, len(spots.names)), np.nan)
        np.fmin.at(lowest, spots.track, spots.z)
        np.fmax.at(highest, spots.track, spots.z)
        if (highest > lowest).any():
            spots.warnings.append("z varies and is ignored: only x and y are analysed.")
    if interval == 1 and spots.length_unit == PIXEL and options.frame_interval is None:
        spots.warnings.append(
            "1 s a frame, with lengths in pixels, is what an uncalibrated image gives. "
            "Set frame_interval unless it is right."
        )


def _scale(spots: Spots, pixel_size: float | None) -> float | None:
    """µm for each unit of the coordinates. Where the file gives the pixel width that it has already
    applied, the user's pixel size replaces that width and is not applied on top of it."""
    unit = MICROMETRES.get(spots.length_unit or "")
    width = spots.pixel_width if spots.length_unit != PIXEL else 1.0
    size = _setting("pixel_size", pixel_size, unit and unit * width, "µm", spots)
    return size and size / width


def _setting(
    name: str, given: float | None, stated: float | None, unit: str, spots: Spots
) -> float | None:
    if given and stated and not math.isclose(given, stated, rel_tol=1e-3):
        spots.warnings.append(
            f"The file's own {name} is {stated:g} {unit}, but yours, {given:g} {unit}, is used. "
            f"Leave {name} out to use the file's."
        )
    return float(given) if given else stated


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


@contextmanager
def _naming(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except OSError as error:
        raise InputError(f"{source}: it cannot be read ({error.strerror}).") from None
