"""A dataset's files, read one at a time and checked."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from langevidence.tables import Tables, from_rows
from langevidence.tracks.cleaning import on_one_clock
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.read import read_files
from langevidence.tracks.stage import FEWEST_CELLS, correct_stage
from langevidence.tracks.track import Track


@dataclass
class Importer:
    """`settings` is a dataset's entry in the config. The tables fill as the tracks are read."""

    settings: Mapping[str, Any]
    _files: list[tuple[str, str, int, int, int]] = field(default_factory=list)
    _warnings: list[tuple[str, str]] = field(default_factory=list)

    def tracks(self, files: Sequence[str | Path]) -> Iterator[Track]:
        given = {each.name: self.settings.get(each.name) for each in fields(ReadOptions)}
        options = ReadOptions(**{key: value for key, value in given.items() if value is not None})
        interval = None
        for reading in read_files(files, options):
            tracks, name = reading.calibrated_tracks(), Path(reading.source).name
            tracks = on_one_clock(tracks, interval := interval or tracks[0].frame_interval)
            if self.settings.get("stage_correction"):
                tracks, skipped = correct_stage(tracks)
                reading.warnings += [
                    f"{movie} never has {FEWEST_CELLS} cells at once; its stage is not corrected."
                    for movie in skipped
                ]
            counts = reading.tracks_in_file, reading.points_in_file, reading.untracked
            self._files.append((name, reading.format, *counts))
            self._warnings += [(name, warning) for warning in reading.warnings]
            yield from tracks

    def tables(self) -> Tables:
        return {
            "files": from_rows("files", self._files),
            "warnings": from_rows("warnings", self._warnings),
        }
