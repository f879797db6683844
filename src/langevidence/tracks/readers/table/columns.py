"""Judging from their names which columns of a table may hold what.

A role is what a column holds, such as the track's id, the frame or x. Names are compared by their
keys: a key is the name in lower case, without its unit, spaces or punctuation, so that "Position X
[µm]" has the key "positionx". A column's place is its index, counted from 0.
"""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from string import ascii_uppercase
from typing import NamedTuple

from langevidence.tracks.readers.units.spelling import (
    LENGTHS,
    TIMES,
    known_unit,
    stated_unit,
    ungarbled,
)

_NUMBER_WORD = "(n|no|nr|num|number|id|idx|ind|index)"
_POSITION_WORD = (
    "(pos|position|coord|coordinate|centroid|cent(er|re)(ofmass|oftheobject)?|location|loc|com)"
)
_OBJECT_WORD = "(cell|spot|object|nucleus|nuclei|particle|point|body)"


def _axis_patterns(letter: str, *more: str) -> list[str]:
    """List the patterns for the keys of one coordinate, the most usual first. `more` adds patterns
    that are particular to this axis."""
    forms = ["position{}", "{}", ".*locationcenter{}", ".*areashapecenter{}", "(pos|centroid){}"]
    forms.append("{}(pos|position|coord|coordinate|centroid)")
    rarer = [
        f"{_OBJECT_WORD}?{_POSITION_WORD}?{letter}",
        f"{_OBJECT_WORD}?{letter}{_POSITION_WORD}",
        f"{letter}[cm]",
    ]
    rarer.append(f"{_POSITION_WORD}?({letter}(axis|values?)|axis{letter}){_POSITION_WORD}?")
    return [form.format(letter) for form in forms] + list(more) + rarer


# These are the patterns that a key may match for each role, with the most usual first.
NAMES = {
    "track": [
        "trackid",
        "track(n|no|nr|num|number)?",
        "tid|particle|idoftrack|traj(ectory)?(id)?|particleid",
        r".*trackobjectslabel\d*",
        f"(track|tracklet|tracking|trajectory|trace)({_NUMBER_WORD}|name|label)?|uniqueid",
        "cell(id|no|number)?",
        "id",
    ],
    "frame": [
        "frame",
        f"frames?{_NUMBER_WORD}?",
        f"slice{_NUMBER_WORD}?",
        "time(index|samplen)",
        "imagenumber",
        f"(t|time|timepoint|timestep|timeframe){_NUMBER_WORD}|timeframe|timestep|tp|metadataframe",
        f"image(plane|{_NUMBER_WORD})",
    ],
    "time": [
        "positiont",
        "t",
        "time(point|stamp)?",
        "birth",
        "(elapsed|rel|relative|abs|absolute|acquisition|clock|date)time|time(elapsed|ofday)|elapsed",
        "(t|time)axis",
    ],
    "x": _axis_patterns("x", "cellcol"),
    "y": _axis_patterns("y", "cellrow"),
    "z": _axis_patterns("z"),
    "condition": ["condition", "(metadata)?conditions?(id|name|label)?"],
    "replicate": ["replicate", f"(metadata|bio|biological)?(replicate|repeat|rep){_NUMBER_WORD}?"],
    **{f"target_{axis}": [f"target{axis}|{axis}target"] for axis in "xyz"},
    "target_angle": ["targetangle(deg(rees?)?)?"],
    "unit": ["unit"],
    "dummy": ["dummy|virtual"],  # btrack and Icy mark their predictions for missed frames so.
    "visible": ["trackvisible|trackvisibility"],  # TrackMate marks filtered tracks so.
    "point": ["pid"],  # MTrackJ counts a track's points in this.
    "distance": ["distance"],  # Manual Tracking writes −1 here where a cell begins.
    # With the last three, CellProfiler links each object to its parent in an earlier frame.
    "object": ["objectnumber"],
    "parent_frame": [r".*trackobjectsparentimagenumber\d*"],
    "parent_object": [r".*trackobjectsparentobjectnumber\d*"],
}
# A column with such a key is part of every track's id, since ids restart when its value changes.
MOVIES = re.compile(
    "cid|originalimagename|groupnumber|metadata(well|site|plate|series|movie|position)"
    "|(movie|video|fov|well|experiment)(id)?|condition"
)
# A column with such a key tells movies apart too, but enters an id only where that would otherwise
# repeat.
SAMPLES = re.compile(
    "(metadata)?(movie|video|fov|field(ofview)?|well|experiment|exp|sample|file|dish|plate|scene"
    f"|series|site|donor|patient|dataset|recording|source(file)?|cellline|strain|genotype)"
    f"({_NUMBER_WORD}|name|path)?"
)
# Some tools give such a name to a track, and others to each single detection, so the values must
# decide.
MAYBE_TRACKS = re.compile(
    f"({_OBJECT_WORD}|obj|roi|label|name|individual|animal|identity|agent)({_NUMBER_WORD}|name|label)?"
)
# These are the units that a column's name may state, for each role that has any.
_ROLE_UNITS = {"x": LENGTHS, "y": LENGTHS, "z": LENGTHS | {"frame"}, "time": TIMES, "frame": TIMES}
_ROLE_UNITS |= {f"target_{axis}": LENGTHS for axis in "xyz"}
# A column with such a key holds the time. Shorter keys, such as s and min, have other meanings.
_TIME_UNITS = re.compile("(milli)?seconds?|m?secs?|ms|minutes?|mins|hours?|hrs?")
_BRACKETED = re.compile(r"(.*?)\s*[\[(]([^\[\]()]*)[\])]")
_SUFFIXED = re.compile(r"(.+?)[\s_/.]+(?:in[\s_])?([^\s_/.]+)\.?")


class Match(NamedTuple):
    """This is a column whose name suits a role."""

    rank: int  # The lowest rank is the best, and a column that was given outright has −1.
    place: int

    @property
    def is_given(self) -> bool:
        """This says whether the column was assigned outright, and not by a pattern."""
        return self.rank < 0


# This maps each role to the columns that may have it, the best first.
Matches = dict[str, list[Match]]


@lru_cache(maxsize=4096)
def split_name(name: str) -> tuple[str, str | None]:
    """Split a column's name into its key and its unit, or None. The unit may be in brackets, as in
    "x (µm)", or a suffix, as in "x_um"."""
    name, unit = unicodedata.normalize("NFKC", ungarbled(name[:200])).strip(), None
    if found := _BRACKETED.fullmatch(name):
        name, unit = found[1], stated_unit(found[2])
    elif (found := _SUFFIXED.fullmatch(name)) and known_unit(found[2]):
        name, unit = found[1], known_unit(found[2])
    elif _TIME_UNITS.fullmatch(name.lower()):
        unit = known_unit(name)
    return re.sub(r"[^a-z0-9]", "", name.lower()), unit


def key_of(name: str) -> str:
    """Return a name in lower case, without its unit, spaces or punctuation."""
    return split_name(name)[0]


def rank_columns(
    names: Sequence[str], given: Mapping[str, str | int], first_column: int = 0
) -> Matches:
    """List, for each role, the columns whose names suit it, the best first. A role that no column
    suits is absent.

    `given` holds the user's own choices, each a name, a spreadsheet letter or a position counted
    from 1. Such a role gets no other match. `first_column` is the index in its sheet of the table's
    first column, from which the letters count.
    """
    located = {role: _locate(names, role, name, first_column) for role, name in given.items()}
    matches = {role: [Match(-1, place)] for role, place in located.items() if place is not None}
    decided = set(given) | ({"frame"} if "time" in given else set())
    for role in (role for role in NAMES if role not in decided):
        # One column may well name both the movie and the replicate.
        shared = role in ("condition", "replicate")
        taken = {place for other, place in located.items() if not (shared and other == "movie")}
        if found := [each for each in _matches(names, role) if each.place not in taken]:
            matches[role] = found
    keys = list(map(key_of, names))
    if "time" not in (*matches, *given):
        matches |= _time_named_by_unit(names, located.values(), has_frames="frame" in matches)
    if {"positionx", "parent"} <= set(keys) and "trackid" not in keys and "track" not in given:
        matches["track"] = [Match(0, keys.index("parent"))]  # Older Imaris calls the track so.
    return matches


def _time_named_by_unit(
    names: Sequence[str], taken: Collection[int | None], has_frames: bool
) -> Matches:
    """Match the time to a column that is named only by a unit, such as `seconds`, unless its place
    is `taken`.

    Several such columns are the parts of a clock time, and none is matched. Beside a column of
    frames, hours or minutes are not matched either, since they may say how long the cells were
    treated.
    """
    found = [place for place, name in enumerate(names) if _TIME_UNITS.fullmatch(key_of(name))]
    if len(found) != 1 or found[0] in taken:
        return {}
    is_time = not has_frames or split_name(names[found[0]])[1] in ("s", "ms")
    return {"time": [Match(len(NAMES["time"]), found[0])]} if is_time else {}


def _matches(names: Sequence[str], role: str) -> list[Match]:
    """List the columns whose keys match a pattern of this role and whose units suit it, the best
    first."""
    found = []
    for place, name in enumerate(names):
        key, unit = split_name(name)
        if unit and known_unit(unit) and unit not in _ROLE_UNITS.get(role, ()):
            continue  # The column x_min holds no x in minutes.
        if unit == "min" and any(each.lower() == name.lower()[:-2] + "ax" for each in names):
            continue  # Beside a t_max, the column t_min holds a minimum.
        ranks = (rank for rank, pattern in enumerate(NAMES[role]) if re.fullmatch(pattern, key))
        if (rank := next(ranks, None)) is not None:
            found.append(Match(rank, place))
    return sorted(found)


def place_of(name: str, names: Sequence[str]) -> int | None:
    """Find the column with this name, or else with one that differs only by case, spacing or a
    unit. Return its place, or None."""
    for form in (str.strip, lambda each: each.strip().casefold(), key_of):
        if form(name) and form(name) in (known := list(map(form, names))):
            return known.index(form(name))
    return None


def letter(place: int) -> str:
    """Return a spreadsheet's name for the column at this place: A for 0, Z for 25, AA for 26."""
    return (letter(place // 26 - 1) if place >= 26 else "") + ascii_uppercase[place % 26]


def _locate(names: Sequence[str], role: str, name: str | int, first_column: int) -> int | None:
    """Find the column that the user has named for a role, and return its place, or None.

    A number counts from 1. A text is tried as an exact name, then as a spreadsheet letter, and then
    as a name in another spelling.
    """
    if not isinstance(name, str):
        return name - 1 if name <= len(names) else None
    name, names = name.strip(), [each.strip() for each in names]
    if name and name in names:
        return names.index(name)
    alike = [place for place, each in enumerate(names) if name and each.lower() == name.lower()]
    alike += [
        place for place, each in enumerate(names) if key_of(name) and key_of(each) == key_of(name)
    ]
    usual = role in NAMES and _matches([name], role)  # So x=X means x, and not column X.
    letters = [letter(first_column + place) for place in range(len(names))]
    if name in letters and not (alike and usual):
        return letters.index(name)
    return alike[0] if alike else None
