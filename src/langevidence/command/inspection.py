"""`langevidence inspect`"""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.read import REMEDIES, read_source


def inspect_file(file: Path, options: Mapping[str, Any]) -> dict[str, Any]:
    reading = read_source(file, ReadOptions(**options))
    return {
        "file": str(file),
        "format": reading.format,
        "columns": reading.columns,
        "tracks": reading.tracks_in_file,
        "points": reading.points_in_file,
        "untracked": reading.untracked,
        "frame_interval": reading.frame_interval,
        "length_unit": reading.length_unit,
        "missing": reading.missing,
        "warnings": reading.warnings,
    }


def in_words(findings: Mapping[str, Any]) -> str:
    interval = findings["frame_interval"]
    lines = [
        ("Format", findings["format"]),
        ("Columns", ", ".join(f"{role} = {name}" for role, name in findings["columns"].items())),
        ("Tracks", f"{findings['tracks']:,}, with {findings['points']:,} points"),
        ("Frame interval", f"{interval:g} s" if interval else "not stated"),
        ("Length unit", findings["length_unit"] or "not stated"),
        *(("Warning", warning) for warning in findings["warnings"]),
        *(("Missing", REMEDIES[name]) for name in findings["missing"]),
    ]
    wrapped = (
        textwrap.fill(text, 100, initial_indent=f"  {label:16}", subsequent_indent=" " * 18)
        for label, text in lines
        if text
    )
    closing = [] if findings["missing"] else ["Ready for `langevidence run`."]
    return "\n".join([findings["file"], *wrapped, *closing])
