"""Choosing among the columns that a role's name allows, by their values."""

from collections.abc import Callable, Sequence

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.tracks.readers.options import COLUMNS_HINT
from langevidence.tracks.readers.spots import TIME_UNUSED
from langevidence.tracks.readers.table.cells import Cells, distinct
from langevidence.tracks.readers.table.columns import Match, key_of
from langevidence.tracks.readers.table.wide import layout_advice
from langevidence.tracks.readers.units.spelling import MICROMETRES, SECONDS

Roles = dict[str, int]


def choose_position(cells: Cells, pixel_size: float | None) -> Roles:
    """Where the same positions stand in pixels and in µm, the µm are taken, unless the user has
    given the size of a pixel."""
    header, roles = cells.header, {}
    wants_pixels = pixel_size not in (None, 1)
    for axis in "xyz":
        matches = _filled(cells, header.matches.get(axis, []))
        if not matches:
            continue
        # "x (smoothed)" is not what a plain "x" beside it is.
        plain = [m for m in matches if header.units[m.at] in (None, "pixel", *MICROMETRES)]
        best = (plain or matches)[0]
        twins = [m for m in plain or matches if _in_proportion(cells, best.at, m.at)]
        if rivals := [m for m in plain or matches if m.rank == best.rank and m not in twins]:
            if axis == "z":
                header.warnings.append(f"{_tie(cells, axis, best, rivals[0])} z was left out.")
                continue
            advice = layout_advice(header.names)
            raise InputError(f"{_tie(cells, axis, best, rivals[0])} {advice}".strip())
        physical = axis == "z" or not wants_pixels
        fitting = [m for m in twins if (header.units[m.at] in MICROMETRES) == physical]
        roles[axis] = (fitting or twins)[0].at
    return roles


def choose_track(cells: Cells) -> int | None:
    """An id that differs on every row numbers the spots."""
    matches = cells.header.matches.get("track", [])
    if not matches or matches[0].rank < 0:
        return matches[0].at if matches else None
    codes = {match: cells.labels[match.at].codes for match in matches}
    shared = [match for match in matches if distinct(codes[match]) < len(cells.lines)]
    if not shared:
        return None if key_of(cells.header.names[matches[0].at]) == "id" else matches[0].at
    best, *others = shared
    for other in (match for match in others if match.rank == best.rank):
        if distinct(codes[best], codes[other]) > min(map(distinct, (codes[best], codes[other]))):
            raise InputError(_tie(cells, "track", best, other))
    return best.at


def choose_clock(cells: Cells, key: Array) -> Roles:
    """`key` tells the tracks apart, as far as is known. A true clock tells their points apart."""
    header, roles = cells.header, {}
    frames, times = (_filled(cells, header.matches.get(role, [])) for role in ("frame", "time"))
    points = {match: distinct(key, cells.numbers[match.at]) for match in frames + times}
    most, tracks = max(points.values()), distinct(key)

    def runs(match: Match) -> bool:
        if match.rank < 0 or points[match] == most:
            return True
        # A slice may be a z plane; a column that is named the frame need only move.
        is_frame = match in frames and key_of(header.names[match.at]).startswith("frame")
        return points[match] > (tracks if is_frame else 0.9 * most)

    if running := list(filter(runs, frames)):
        roles["frame"] = _untied(cells, "frame", running, _one_offset_apart)
    running = [m for m in times if runs(m) or (roles and points[m] > tracks)]
    if roles and running and running[0].at in cells.faults and running[0].rank >= 0:
        header.warnings.append(f"{TIME_UNUSED}, since {cells.faults[running[0].at]}")
    elif running:
        at = running[0].at if roles else _untied(cells, "time", running, _in_proportion)
        twins = (m.at for m in running if _in_proportion(cells, at, m.at))
        roles["time"] = next((twin for twin in twins if header.units[twin] in SECONDS), at)
    if most == tracks and "point" in header.matches:
        header.warnings.append(
            "Its times are all the same, as MTrackJ writes them for an uncalibrated image. Points "
            "are taken in the order of PID, so a missed frame cannot be seen."
        )
        return {"frame": header.places("point")[0]}
    return roles


def _filled(cells: Cells, matches: Sequence[Match]) -> list[Match]:
    """Without the columns that hold no number, unless all are so."""
    return [m for m in matches if not np.isnan(cells.numbers[m.at]).all()] or list(matches)


def _untied(
    cells: Cells, role: str, matches: Sequence[Match], agree: Callable[[Cells, int, int], bool]
) -> int:
    best, *others = matches
    for other in others:
        if other.rank == best.rank and not agree(cells, best.at, other.at):
            raise InputError(_tie(cells, role, best, other))
    return best.at


def _tie(cells: Cells, role: str, *pair: Match) -> str:
    first, second = (f"{match.at + 1} ({cells.header.label(match.at)})" for match in pair)
    return f"Columns {first} and {second} could both be {role}. {COLUMNS_HINT}"


def _one_offset_apart(cells: Cells, first: int, second: int) -> bool:
    offsets = cells.numbers[first] - cells.numbers[second]
    return distinct(offsets[~np.isnan(offsets)]) < 2


def _in_proportion(cells: Cells, first: int, second: int) -> bool:
    """Whether two columns are equal, or one quantity in two units."""
    a, b = cells.numbers[first], cells.numbers[second]
    if first == second or np.array_equal(a, b, equal_nan=True):
        return True
    if cells.header.units[first] == cells.header.units[second]:
        return False
    both = ~np.isnan(a + b)
    if both.sum() < 2 or not (np.ptp(a[both]) and np.ptp(b[both])):
        return False
    return bool(np.corrcoef(a[both], b[both])[0, 1] > 0.9999)
