"""Reading the files of one dataset for the workflow, one at a time, and recording what was found in
each.

A dataset is an entry in the workflow's config that names track files and the options for reading
them.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from langevidence.storage.tables import Tables, from_rows
from langevidence.tracks.checks import CALIBRATION, GRAVE, POOLING, READING
from langevidence.tracks.cleaning import Clocks
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.read import read_files
from langevidence.tracks.readers.spots import listed
from langevidence.tracks.stage import FEWEST_CELLS, correct_stage
from langevidence.tracks.track import Track


def read_options(settings: Mapping[str, Any]) -> ReadOptions:
    """Pick the options for reading out of a dataset's entry in the config, or out of a command's
    options. Other keys, and values of None, are ignored."""
    given = {each.name: settings.get(each.name) for each in fields(ReadOptions)}
    return ReadOptions(**{key: value for key, value in given.items() if value is not None})


@dataclass
class Importer:
    """This reads a dataset's files, given its entry in the config as `settings`. Its tables fill as
    the tracks are read."""

    settings: Mapping[str, Any]
    _files: list[tuple[str, str, int, int, int]] = field(default_factory=list)
    _warnings: list[tuple[str, str, str]] = field(default_factory=list)

    def tracks(self, files: Sequence[str | Path]) -> Iterator[Track]:
        """Yield the tracks of these files in µm and s, and hold only one file in memory at a time.

        If the setting stage_correction is on, the shake of the microscope's stage is subtracted.
        The setting has_reference overrules that: reference tracks will show the stage's whole path,
        and its shake would otherwise be subtracted twice.
        Each file's counts and warnings are recorded for `tables`.
        """
        clocks, conditions = Clocks(), dict[str, None]()
        for reading in read_files(files, read_options(self.settings)):
            tracks, name = reading.calibrated_tracks(), Path(reading.source).name
            tracks = list(map(clocks.set, tracks))
            if self.settings.get("stage_correction") and self.settings.get("has_reference"):
                reading.warnings.append(
                    "The reference tracks take the place of stage_correction (--stage-correction)."
                )
            elif self.settings.get("stage_correction"):
                tracks, skipped = correct_stage(tracks)
                reading.warnings += [
                    f"{movie} never has {FEWEST_CELLS} cells at once; its stage is not corrected."
                    for movie in skipped
                ]
            counts = reading.tracks_in_file, reading.points_in_file, reading.untracked
            self._files.append((name, reading.format, *counts))
            self._warnings += [(name, doubt, CALIBRATION) for doubt in reading.doubts]
            self._warnings += [(name, warning, READING) for warning in reading.warnings]
            conditions |= dict.fromkeys(reading.conditions)
            yield from tracks
        if len(conditions) > 1:
            message = (
                f"{len(conditions)} conditions ({listed(conditions)}) are pooled into one dataset, "
                "so the counts and shares mix them. To compare them, use `langevidence analyse`."
            )
            self._warnings.append(("", message, POOLING))

    def tables(self) -> Tables:
        """Return the table of the files read so far and the table of their warnings, with the
        gravest warnings first."""
        gravest_first = sorted(self._warnings, key=lambda row: (*GRAVE, READING).index(row[2]))
        return {
            "files": from_rows("files", self._files),
            "warnings": from_rows("warnings", gravest_first),
        }
