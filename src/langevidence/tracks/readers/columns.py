"""Which column of a long table holds what."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from langevidence.arrays import Array
from langevidence.errors import InputError, NoTableError
from langevidence.tracks.readers.options import COLUMNS_HINT
from langevidence.tracks.readers.units import known_unit, stated_unit


def _axis(letter: str, *more: str) -> list[str]:
    forms = ["position{}", "{}", ".*locationcenter{}", ".*areashapecenter{}", "(pos|centroid){}"]
    forms.append("{}(pos|position|coord|coordinate|centroid)")
    return [form.format(letter) for form in forms] + list(more)


# Patterns for a name in lower case, without its unit, spaces or punctuation. The first one wins.
NAMES = {
    "track": [
        "trackid",
        "track(n|no|nr|num|number)?",
        "tid|particle|idoftrack|traj(ectory)?(id)?|particleid",
        r".*trackobjectslabel\d*",
        "cell(id|no|number)?",
        "id",
    ],
    "frame": ["(frame|slice)(n|no|nr|num|number|id|index)?", "time(index|samplen)", "imagenumber"],
    "time": ["positiont", "t", "time(point|stamp)?", "birth"],
    "x": _axis("x", "cellcol"),
    "y": _axis("y", "cellrow"),
    "z": _axis("z"),
    "unit": ["unit"],
    "dummy": ["dummy"],  # btrack's predictions for missed frames
    "distance": ["distance"],  # Manual Tracking's, which is −1 where a cell begins
    "object": ["objectnumber"],
    "parent_frame": [r".*trackobjectsparentimagenumber\d*"],
    "parent_object": [r".*trackobjectsparentobjectnumber\d*"],
}
# Ids restart when any of these changes.
MOVIES = re.compile(
    "cid|originalimagename|groupnumber|metadata(well|site|plate|series|movie|position)"
    "|(movie|video|fov|well|experiment)(id)?|condition"
)
_BRACKETED = re.compile(r"(.*?)\s*[\[(]([^\[\]()]*)[\])]")
_SUFFIXED = re.compile(r"(.+?)[\s_/.]+(?:in[\s_])?([^\s_/.]+)\.?")


@lru_cache(maxsize=4096)
def split_name(name: str) -> tuple[str, str | None]:
    """A column's name for matching, and the unit written in it."""
    name, unit = unicodedata.normalize("NFKC", name[:200]).strip(), None
    if found := _BRACKETED.fullmatch(name):
        name, unit = found[1], stated_unit(found[2])
    elif (found := _SUFFIXED.fullmatch(name)) and known_unit(found[2]):
        name, unit = found[1], known_unit(found[2])
    return re.sub(r"[^a-z0-9]", "", name.lower()), unit


def find_roles(header: Sequence[str], given: Mapping[str, str | int]) -> dict[str, int]:
    """The index for each role that can be found. The user's choices come first."""
    keys = [split_name(name)[0] for name in header]
    roles = {role: at for role, name in given.items() if (at := _locate(header, name)) is not None}
    chosen, decided = set(roles.values()), set(given)
    if decided & {"frame", "time"}:
        decided.add("frame")  # a recognised frame column would override the user's time
    if "positionx" in keys and "trackid" not in keys and "track" not in given:
        roles |= {"track": keys.index("parent")} if "parent" in keys else {}  # older Imaris
    for role in [role for role in NAMES if role not in decided and role not in roles]:
        for pattern in NAMES[role]:
            found = [
                i for i, key in enumerate(keys) if re.fullmatch(pattern, key) and i not in chosen
            ]
            if len(found) > 1 and role in ("x", "y"):
                raise InputError(
                    f"columns {found[0] + 1} and {found[1] + 1} could both be {role}. "
                    f"{COLUMNS_HINT} For a wide table, set `layout`."
                )
            if found:
                roles[role] = found[0]
                break
    if "movie" not in given:
        movies = [i for i, key in enumerate(keys) if MOVIES.fullmatch(key) and i not in chosen]
        roles |= {f"movie{i}": i for i in movies}
    return roles


def require_roles(
    header: Sequence[str], roles: Mapping[str, int], given: Mapping[str, str | int]
) -> None:
    listed = ", ".join(name for name in header[:12] if name) + ", ..." * (len(header) > 12)
    has = f"Its columns are: {listed}." if listed else f"It has {len(header)} columns."
    keys = " ".join(split_name(name)[0] for name in header)
    if absent := [role for role in given if role not in roles]:
        raise NoTableError(f"it has no column {given[absent[0]]!r} for {absent[0]}. {has}")
    if len(set(roles.values())) < len(roles):
        raise NoTableError("`columns` gives one column two roles. Give each role its own.")
    placed, timed = {"x", "y"} <= roles.keys(), bool({"frame", "time"} & roles.keys())
    if not placed and "trackobjectslabel" in keys:
        raise NoTableError(
            "this CellProfiler table has no positions. Export Location_Center_X and "
            "Location_Center_Y with it."
        )
    if not (placed and timed) and re.search("duration|accumulated|meanspeed|spotsource", keys):
        raise NoTableError(
            "it holds per-track summaries or links, with no position for each frame. Export the "
            "table of spots or points instead."
        )
    if placed and timed and "track" not in roles:
        raise NoTableError(
            "it has no track column, so it seems to hold unlinked detections. Link them in a "
            f"tracker first. {has} If one is the track, set columns, as in --columns track=NAME."
        )
    missing = [role for role in ("track", "x", "y") if role not in roles]
    if missing := missing + ["frame or time"] * (not timed):
        raise NoTableError(
            f"no column was recognised for {', '.join(missing)}. {has} {COLUMNS_HINT} "
            "For a wide table, set `layout`."
        )


def guess_roles(sample: Array) -> dict[str, int] | None:
    """Roles in a table without usable names, only where its shape is one that a tracker writes:
    id, time, x, y; or a row number first, as from ibidi, celltrackR and Manual Tracking."""
    width = sample.shape[1]
    numbered = width >= 5 and np.mean(np.diff(sample[:, 0]) == 1) > 0.6
    manual = width in (7, 8) and (sample[:, width - 3 : width - 1] == -1).all(axis=1).any()
    if not (width == 4 or (numbered and width <= 6) or manual):
        return None
    first = width - 7 if manual else int(numbered)
    ids, times = sample[:, first], sample[:, first + 1]
    if (ids % 1).any():
        return None
    same = ids[1:] == ids[:-1]
    # Only rows grouped by id and evenly ordered in time tell the id from the time.
    paces = np.diff(times)[same]
    if same.mean() < 0.6 or not np.median(paces) > 0:
        return None
    if np.isclose(paces, np.median(paces), rtol=0.05).mean() < 0.8:
        return None
    roles = ["track", "time", "x", "y", "distance" if manual else "z"]
    return {role: first + i for i, role in enumerate(roles) if first + i < width}


def _locate(header: Sequence[str], name: str | int) -> int | None:
    if not isinstance(name, str):
        return name - 1 if name <= len(header) else None
    for simplify in (str.strip, lambda text: text.strip().lower(), lambda t: split_name(t)[0]):
        if simplify(name) and simplify(name) in (names := [simplify(each) for each in header]):
            return names.index(simplify(name))
    return None
