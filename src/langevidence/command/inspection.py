"""This is the work of `langevidence inspect`, which says how track files were understood.

For each file it gives the format, the columns, the units, the number of tracks, any targets, the
measurements on offer and any warnings. It also says whether the commands `analyse` and `run` would
accept the tracks.
"""

import json
import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from langevidence.core.errors import InputError
from langevidence.core.notices import Notice, merged
from langevidence.core.prose import in_a_row
from langevidence.population.flow.approach import in_words
from langevidence.population.preparation import prepare
from langevidence.population.settings import AnalysisSettings
from langevidence.report.findings import grave_warnings
from langevidence.tracks.checks import CALIBRATION
from langevidence.tracks.cleaning import Cleaner, Cleaning, on_one_clock
from langevidence.tracks.dataset import read_options
from langevidence.tracks.fittable import FEWEST_POINTS
from langevidence.tracks.flaws.fills import find_fillings, with_gaps, without_fills
from langevidence.tracks.flaws.notices import notices_of_fills
from langevidence.tracks.readers.measurements.across_files import settle_measurements
from langevidence.tracks.readers.read import Reading, read_source
from langevidence.tracks.readers.sources import find_sources
from langevidence.tracks.readers.spots import listed
from langevidence.tracks.track import Track

_NO_STEPS = "No track has positions in two adjacent frames. Check the columns for x, y and frame."
# The text names this many measurements of each sort, which fill about three lines. JSON has all.
_MOST_NAMES = 12
# The text has a line each for this many targets. JSON has all.
_MOST_TARGETS = 4


def inspect_files(entries: Sequence[Path], settings: Mapping[str, Any], as_json: bool) -> None:
    """Print what was understood of each file. Files that cannot be read raise an InputError at the
    end, after the others have been described.

    entries: the files, folders or patterns that the user gave.
    settings: the command's options on how to read them.
    as_json: True prints JSON, as one object if the user gave one file, and otherwise as a list.
    """
    sources = find_sources(entries, survey := replace(read_options(settings), is_survey=True))
    readings, faults = [], []
    for path, name, options, row in sources:
        try:
            readings.append(read_source(path, options, name, row))
        except InputError as error:
            faults.append(str(error))
    try:
        settle_measurements(readings, survey.measurements if readings else ())
    except InputError as error:
        faults.append(str(error))
    is_complete = not faults and not any(reading.missing for reading in readings)
    obstacles = _obstacles([t for each in readings for t in each.tracks]) if is_complete else {}
    ready = [command for command, obstacle in obstacles.items() if not obstacle]
    stopped = {command: obstacle for command, obstacle in obstacles.items() if obstacle}
    found = [_findings(each) | {"ready_for": ready, "obstacles": stopped} for each in readings]
    if found and as_json:
        one_file = len(entries) == 1 and [source.path for source in sources] == list(entries)
        click.echo(json.dumps(found[0] if one_file else found, indent=2))
    elif found:
        click.echo(_in_words(found))
    if faults:
        raise InputError("\n".join(faults))


def _obstacles(tracks: Sequence[Track]) -> dict[str, str]:
    """Return why `analyse` and `run` would each refuse these tracks, or an empty text if it would
    not.

    This runs each command's first step with its default settings, since only that step can refuse
    tracks.
    """
    if not any(len(track.steps()[0]) for track in tracks):
        return dict.fromkeys(("analyse", "run"), _NO_STEPS)
    # These are the loosest rules of cleaning that `run` would choose by itself.
    loosest = Cleaner(Cleaning(min_points=FEWEST_POINTS, max_gap=0))
    first_steps: dict[str, Callable[[], object]] = {
        "analyse": lambda: prepare(tracks, AnalysisSettings()),
        "run": lambda: list(loosest.clean(on_one_clock(without_fills(tracks)))),
    }
    obstacles = dict.fromkeys(first_steps, "")
    for command, step in first_steps.items():
        try:
            step()
        except InputError as error:
            obstacles[command] = str(error)
    return obstacles


def _findings(reading: Reading) -> dict[str, Any]:
    """Return what is reported of one file, as plain values under the keys of the JSON output. Its
    warnings include any on positions that the tracker filled in for a lost cell."""
    fillings = find_fillings(reading.tracks)
    fills = [notice._replace(place="") for notice in notices_of_fills(reading.tracks, fillings)]
    return {
        "file": reading.source,
        "format": reading.format,
        "columns": reading.columns,
        "tracks": reading.tracks_in_file,
        "points": reading.points_in_file,
        "untracked": reading.untracked,
        "frame_interval": reading.frame_interval,
        "length_unit": reading.length_unit,
        "frame_interval_used": reading.used_interval,
        "scale_used": reading.used_scale,
        "has_z": _has_z(reading),
        "targets": _targets(reading.tracks),
        "conditions": reading.conditions,
        "replicates": reading.replicates,
        "measurements": [each._asdict() for each in {o.name: o for o in reading.offers}.values()],
        "speed_um_per_min": _typical_speed(with_gaps(reading.tracks, fillings)),
        "missing": reading.missing,
        "remedies": reading.remedies(),
        "doubts": reading.doubts,
        "warnings": reading.doubts + reading.warnings + merged(fills),
    }


def _has_z(reading: Reading) -> bool:
    """Say whether a file's tracks are in 3-D. Without a calibration there are no tracks yet, so its
    columns decide."""
    if not reading.tracks:
        return "z" in reading.columns
    return any(track.z is not None for track in reading.tracks)


def _targets(tracks: Iterable[Track]) -> list[dict[str, Any]]:
    """List each condition's distinct targets: a point in µm, the angle in degrees of any line
    through it, and the number of tracks that have it."""
    counts = Counter((t.condition, t.target, t.target_angle) for t in tracks if t.target)
    return [
        {"condition": condition, "point": list(point), "angle": angle, "tracks": count}
        for (condition, point, angle), count in counts.items()
    ]


def _typical_speed(tracks: Iterable[Track]) -> float | None:
    """Return the median over tracks of the mean step in x and y over the frame interval, in µm/min.
    Without any steps, return None."""
    steps = ((track.steps()[1], track.frame_interval) for track in tracks)
    speeds = [np.hypot(*each.T).mean() / interval for each, interval in steps if len(each)]
    return float(60 * np.median(speeds)) if speeds else None


def _in_words(files: Sequence[Mapping[str, Any]]) -> str:
    """Write the findings on all files as text for a terminal. Doubts about the units come first,
    then a block for each file, the totals, and whether the tracks are ready."""
    doubts = [
        Notice(CALIBRATION, Path(file["file"]).name, np.nan, doubt)
        for file in files
        for doubt in file["doubts"]
    ]
    blocks = ["\n".join(grave_warnings(doubts))] if doubts else []
    blocks += [_block(file["file"], _lines(file)) for file in files]
    if len(files) > 1:
        blocks.append(_block(f"All {len(files)} files", _totals(files)))
    blocks += [
        textwrap.fill(f"`langevidence {command}` would stop: {obstacle}", 100)
        for command, obstacle in files[0]["obstacles"].items()
    ]
    if doubts:
        blocks.append("Settle the warning at the top before you run.")
    elif "analyse" in (ready := files[0]["ready_for"]):
        blocks.append(f"Ready for {' or '.join(f'`langevidence {each}`' for each in ready)}.")
    return "\n\n".join(blocks)


def _lines(file: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the label and the text of each line that describes one file."""
    stated, interval, scale = (
        file["frame_interval"],
        file["frame_interval_used"],
        file["scale_used"],
    )
    timing = f"{interval:g} s" if interval else "not stated"
    if interval != stated:
        timing += f", as you set it (the file has {f'{stated:g} s' if stated else 'none'})"
    unit = file["length_unit"] or "not stated"
    if scale and (scale, unit) != (1, "µm"):
        unit += f"; one unit is taken as {scale:g} µm"
    speed = file["speed_um_per_min"]
    return [
        ("Format", file["format"]),
        ("Columns", ", ".join(f"{role} = {name}" for role, name in file["columns"].items())),
        ("Tracks", _count([file]) + (", in 3-D" if file["has_z"] else "")),
        ("Frame interval", timing),
        ("Length unit", unit),
        ("Conditions", listed(file["conditions"], 8)),
        ("Replicates", listed(file["replicates"], 8)),
        *_target_lines(file["targets"], file["conditions"]),
        *_measurement_lines(file["measurements"]),
        ("Typical speed", "" if speed is None else f"{_rounded(speed)} µm/min, in x and y"),
        *(("Warning", text) for text in file["warnings"] if text not in file["doubts"]),
        *(("Missing", remedy) for remedy in file["remedies"]),
    ]


def _target_lines(
    targets: Sequence[Mapping[str, Any]], conditions: Sequence[str]
) -> list[tuple[str, str]]:
    """Return a line for each of the first few targets, which names its conditions if the file has
    several."""
    users = defaultdict[str, list[str]](list)
    for target in targets:
        users[in_words(target["point"], target["angle"])].append(target["condition"])
    texts = [
        f"{place} in {listed(dict.fromkeys(names), 8)}" if len(conditions) > 1 else place
        for place, names in users.items()
    ]
    if (others := len(texts) - _MOST_TARGETS) > 0:
        texts[_MOST_TARGETS:] = [f"and {others:,} more"]
    return [("" if number else "Target", text) for number, text in enumerate(texts)]


def _measurement_lines(offers: Sequence[Mapping[str, str]]) -> list[tuple[str, str]]:
    """Return a line for each sort of measurement on offer, such as the numbers by frame."""
    sorts = defaultdict[str, list[str]](list)
    for offer in offers:
        sorts[f"{offer['holds']} by {offer['by']}"].append(offer["name"])
    texts = (f"{sort}: {in_a_row(names, most=_MOST_NAMES)}" for sort, names in sorts.items())
    return [("" if number else "Measurements", text) for number, text in enumerate(texts)]


def _totals(files: Sequence[Mapping[str, Any]]) -> list[tuple[str, str]]:
    """Return the label and the text of each line that sums up several files."""
    lines = [("Tracks", _count(files))]
    for key in ("conditions", "replicates"):
        if names := dict.fromkeys(name for file in files for name in file[key]):
            lines.append((key.capitalize(), f"{len(names)}: {listed(names, 8)}"))
    intervals = sorted({file["frame_interval_used"] for file in files} - {None})
    lines.append(("Frame interval", listed(f"{interval:g} s" for interval in intervals)))
    if speeds := [file["speed_um_per_min"] for file in files if file["speed_um_per_min"]]:
        lines.append(
            ("Typical speed", f"{_rounded(min(speeds))} to {_rounded(max(speeds))} µm/min")
        )
    return lines


def _count(files: Sequence[Mapping[str, Any]]) -> str:
    """Write the files' total numbers of tracks and points, as in "12, with 3,400 points"."""
    tracks, points = (sum(file[key] for file in files) for key in ("tracks", "points"))
    return f"{tracks:,}, with {points:,} points"


def _rounded(value: float) -> str:
    """Write a number to three significant digits, without trailing zeros."""
    return f"{float(f'{value:.3g}'):,g}"


def _block(title: str, lines: Sequence[tuple[str, str]]) -> str:
    """Lay out labelled lines in two columns under a title, leaving out those with no text."""
    wrapped = (
        textwrap.fill(text, 100, initial_indent=f"  {label:16}", subsequent_indent=" " * 18)
        for label, text in lines
        if text
    )
    return "\n".join([title, *wrapped])
