"""Reading files or arrays into tracks in µm and s.

A source is one file, or data in memory. Its format's reader gives a `Spots` for each table in it,
which holds the points in the file's own units. The calibration, which is the frame interval and the
pixel size, converts those. A sample sheet is a table that gives each file its own options.
"""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError, TrackWarning
from langevidence.core.prose import counted
from langevidence.tracks.factors import crossed
from langevidence.tracks.readers.building import build_tracks, with_any_position
from langevidence.tracks.readers.formats.detection import read_spots
from langevidence.tracks.readers.labelling import conditions_of, levels_of, settle_labels
from langevidence.tracks.readers.measurements.across_files import Measured, settle_measurements
from langevidence.tracks.readers.measurements.in_file import Offer, convert_measurements, offers_in
from langevidence.tracks.readers.numeric.arrays import read_arrays
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.paths import single_cell_paths
from langevidence.tracks.readers.samples import SampleRow
from langevidence.tracks.readers.sources import find_sources
from langevidence.tracks.readers.spots import (
    TIME_UNUSED,
    Spots,
    listed,
    path_of,
    plain_text,
)
from langevidence.tracks.readers.units.calibration import Calibration, calibrate
from langevidence.tracks.readers.units.clock import read_frame_times
from langevidence.tracks.readers.units.targets import TargetError, targets_of
from langevidence.tracks.track import Track

# This says how to supply each part of the calibration that a file may lack.
REMEDIES = {
    "frame_interval": "frame_interval (--frame-interval), the seconds from one frame to the next",
    "pixel_size": "pixel_size (--pixel-size), the µm in one unit of x and y (1 if they are µm)",
}


@dataclass
class Reading:
    """This is what was understood of one source. `tracks` is complete only if nothing is `missing`.

    columns: the name of the column that supplied each role, such as x.
    tracks_in_file, points_in_file: the counts before any track is cut or dropped.
    untracked: the number of points that are in no track.
    frame_interval, length_unit: the interval in s and the unit of x and y, as the file states them.
    used_interval, used_scale: the interval in s, and the µm in one unit of x and y, that were
        applied.
    missing: the parts of the calibration that neither the file nor the user gives.
    doubts: warnings about the calibration, which could overturn every result.
    hint: other numbers in the file that may be its frame interval.
    measured: what was found of the measurements, in each of its tables.
    offers: in a survey, the columns that could be measurements.
    """

    source: str
    format: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    tracks_in_file: int = 0
    points_in_file: int = 0
    untracked: int = 0
    frame_interval: float | None = None
    length_unit: str | None = None
    used_interval: float | None = None
    used_scale: float | None = None
    conditions: list[str] = field(default_factory=list)
    replicates: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    hint: str = ""
    measured: list[Measured] = field(default_factory=list)
    offers: list[Offer] = field(default_factory=list)
    tracks: list[Track] = field(default_factory=list)

    def remedies(self) -> list[str]:
        """Say how to supply each missing part of the calibration, with any clue that the file
        gives."""
        notes = {
            "frame_interval": self.hint and f"; the file has {self.hint}, in no stated unit",
            "pixel_size": self.length_unit and f"; its length unit is {self.length_unit!r}",
        }
        return [REMEDIES[name] + (notes[name] or "") for name in self.missing]

    def calibrated_tracks(self) -> list[Track]:
        """Return the tracks, or raise an error that says what to set if the calibration is
        incomplete."""
        if self.missing:
            needs = ". Also set ".join(self.remedies())
            causes = "".join(f" {each}" for each in self.warnings if each.startswith(TIME_UNUSED))
            raise InputError(f"{self.source}: the calibration is incomplete. Set {needs}.{causes}")
        return self.tracks


def read_tracks(
    source: Any,
    frame_interval: float | str | None = None,
    pixel_size: float | str | None = None,
    columns: Mapping[str, str | int] | None = None,
    *,
    measurements: Sequence[str] = (),
    **options: Any,
) -> list[Track]:
    """Read tracks, and return them in µm and s. Anything doubtful is reported as a TrackWarning.

    source: a file, folder or pattern, or a list of them; a DataFrame; or arrays. With `samples`,
        None stands for the files in that sheet.
    frame_interval: the seconds from one frame to the next, or text such as "5min". It is needed
        where the file states none, and wins where it does.
    pixel_size: the µm in one unit of x and y, likewise.
    columns: a mapping from track, frame or time, x, y, z, movie, condition and replicate to column
        names, spreadsheet letters, or positions counted from 1.
    measurements: the names of further columns, such as ["area", "contact"], that each track gets
        as its `measurements`. "phase:label" or "count:number" forces a column's kind, and
        "dye:log" gives its logarithm, under the name "log2(dye)".
    options: samples, condition, replicate, factors, levels, target_x, target_y, target_z,
        target_angle, z_step, decimal, variable, axes, layout, y_file, padding and min_likelihood,
        as docs/reference/settings.md describes them.
    """
    given: dict[str, Any] = {"frame_interval": frame_interval, "pixel_size": pixel_size}
    settings = ReadOptions(columns=columns or {}, measurements=measurements, **given, **options)
    if source is None or _is_path(source):
        readings = list(read_files([source] if source else [], settings))
    elif isinstance(source, list | tuple) and source and all(map(_is_path, source)):
        readings = list(read_files(source, settings))
    elif settings.samples:
        raise InputError("A sample sheet describes files. Give this table a column `condition`.")
    else:
        readings = [read_source(source, settings)]
        settle_measurements(readings, settings.measurements)
    tracks = crossed([track for reading in readings for track in reading.calibrated_tracks()])
    for kind in ("doubts", "warnings"):
        for reading in readings:
            for message in getattr(reading, kind):
                warnings.warn(f"{reading.source}: {message}", TrackWarning, stacklevel=2)
    return tracks


def read_files(entries: Sequence[str | Path], options: ReadOptions) -> Iterator[Reading]:
    """Read each file that these paths, folders or patterns stand for. They are read one at a time,
    unless there are measurements, whose kinds and labels depend on all the files."""
    sources = find_sources(entries, options)
    readings: Iterable[Reading] = (read_source(p, own, name, row) for p, name, own, row in sources)
    if options.measurements:
        readings = list(readings)
        settle_measurements(readings, options.measurements)
    yield from readings


def read_source(
    source: Any, options: ReadOptions, name: str | None = None, row: SampleRow | None = None
) -> Reading:
    """Read one file, or data in memory, and return its tracks with all that was found out about it.

    `name` begins each track's id, and is by default the file's name without its suffix. `row` is
    the file's row in a sample sheet, whose settings `options` already includes.
    """
    on_disk = _is_path(source)
    reading = Reading(str(source) if on_disk else "the data")
    name = plain_text(name or (Path(source).stem if on_disk else "data"))
    used = set[str]()
    with _errors_naming(reading.source, row):
        for spots in (
            read_spots(Path(source), options) if on_disk else [read_arrays(source, options)]
        ):
            used |= spots.settings_used | ({"z_step"} if spots.z is not None else set())
            try:
                _add_table(reading, spots, options, name, row)
            except TargetError:
                raise
            except InputError as error:
                raise InputError(" ".join([str(error), *spots.warnings])) from None
        if not reading.tracks and not reading.missing:
            raise InputError(f"no usable track is left. {' '.join(reading.warnings)}")
    reading.warnings += options.notes_on_unused(used) + (row.notes if row else [])
    return reading


def _add_table(
    reading: Reading, spots: Spots, options: ReadOptions, file: str, row: SampleRow | None
) -> None:
    """Turn one table of a file into tracks, and add them and all findings to `reading`.

    `file` is the name with which the tracks' ids begin, and `row` is its row in any sample sheet.
    Without a frame interval or a pixel size no tracks are made, and `reading.missing` says which
    is lacking.
    """
    is_located = ~np.isnan(spots.xy[:, 0]) & ~np.isnan(spots.xy[:, 1])
    has_position = _warn_of_losses(spots, is_located)
    if not len(spots.track):
        cause = "unlinked detections. Link them first" if spots.untracked else "empty ones"
        raise InputError(f"it holds no tracks, only {cause}.")
    times = read_frame_times(spots, options.frame_interval)
    spots.frame = spots.time = None  # This frees their memory for the tracks.
    calibration = calibrate(spots, times.interval, options)
    interval, scale, z_scale, _ = calibration
    settle_labels(spots, has_position, options)
    if options.is_survey:
        reading.offers += offers_in(spots, options)
    reading.measured.append(convert_measurements(spots, times.frames, options, row))
    targets = targets_of(spots, options, scale, z_scale) if scale else None
    paths = with_any_position(single_cell_paths(spots, times.frames), is_located)
    levels = levels_of(paths.names, spots, options)
    if interval and targets and paths.names:
        reading.tracks += build_tracks(
            file,
            spots,
            paths,
            times,
            calibration,
            given_interval=options.frame_interval,
            levels=levels,
            targets=targets,
        )
    _extend(reading.conditions, conditions_of(paths.names, levels, spots, options))
    _extend(reading.replicates, (n.replicate or path_of(file, n.movie) for n in paths.names))
    reading.tracks_in_file += int(has_position.sum())
    reading.points_in_file += int(has_position[spots.track].sum())
    _record_findings(reading, spots, times.interval, calibration)


def _record_findings(
    reading: Reading, spots: Spots, stated_interval: float | None, calibration: Calibration
) -> None:
    """Add a table's format, units and warnings to `reading`. Of several tables in one file, the
    first that has a unit or an interval supplies it."""
    reading.format, reading.columns, reading.hint = spots.format, spots.columns, spots.hint
    reading.untracked += spots.untracked
    reading.frame_interval = reading.frame_interval or stated_interval
    reading.length_unit = reading.length_unit or spots.length_unit
    reading.used_interval = reading.used_interval or calibration.frame_interval
    reading.used_scale = reading.used_scale or calibration.scale
    used = {"frame_interval": calibration.frame_interval, "pixel_size": calibration.scale}
    _extend(reading.missing, (setting for setting, value in used.items() if not value))
    _extend(reading.doubts, calibration.doubts)
    _extend(reading.warnings, spots.warnings)


def _extend(known: list[str], more: Iterable[str]) -> None:
    """Append to `known` each further text that is new and not empty."""
    known[:] = filter(None, dict.fromkeys([*known, *more]))


def _warn_of_losses(spots: Spots, is_located: Array) -> Array:
    """Add warnings to `spots` about the points and tracks that are left out.

    `is_located` is a (points,) mask of the points that have a position. Return a (tracks,) mask of
    the tracks that have any such point. An infinite position is refused.
    """
    if np.isinf(spots.xy).any():
        track = spots.names[spots.track[np.isinf(spots.xy).any(axis=1).argmax()]].id
        raise InputError(f"track {track} has an infinite position. Mark a missed one with NaN.")
    for what, count in ({"spots that are in no track": spots.untracked} | spots.left_out).items():
        if count:
            spots.warnings.append(f"{count} {what} were dropped ({spots.of_all(count)}).")
    has_position = np.zeros(len(spots.names), bool)
    has_position[spots.track[is_located]] = True
    if empty := [path_of(name.scope, name.id) for name in compress(spots.names, ~has_position)]:
        has, was = ("have", "were") if len(empty) > 1 else ("has", "was")
        spots.warnings.append(
            f"{counted(len(empty), 'track')} ({listed(empty)}) {has} no position at all, and {was} "
            "left out."
        )
    if blank := int(has_position[spots.track[~is_located]].sum()):
        spots.warnings.append(
            f"{spots.of_all(blank)} have no position, and count as missed frames."
        )
    return has_position


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


@contextmanager
def _errors_naming(source: str, row: SampleRow | None) -> Iterator[None]:
    """Turn any failure to read into an InputError that begins with the file at fault. That is the
    source, or the sample sheet if its `row` gave a bad target."""
    try:
        yield
    except TargetError as error:
        place = f"{row.place}, for {source}" if row and error.role in row.settings else source
        raise InputError(f"{place}: {error}") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except OSError as error:
        is_denied = isinstance(error, PermissionError)
        remedy = " Close it in any other program, or check its permissions." if is_denied else ""
        reason = error.strerror or error
        raise InputError(f"{source}: it cannot be read ({reason}).{remedy}") from None
    except MemoryError:
        raise InputError(f"{source}: it does not fit in memory. Split it by movie.") from None
