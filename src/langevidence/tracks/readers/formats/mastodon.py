"""Mastodon's table of spots, and the table of links that it exports beside that.

Each has three header rows: the feature, its component, and the unit.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice, takewhile
from pathlib import Path

import numpy as np

from langevidence.core.errors import InputError, NoTableError
from langevidence.tracks.readers.branches import chains, lineages
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import Spots, label_of
from langevidence.tracks.readers.table.header import is_blank
from langevidence.tracks.readers.table.long import read_rows
from langevidence.tracks.readers.table.numbers import is_value
from langevidence.tracks.readers.table.text import Row, rows_in, start_of

_POSITION, _LINKS = "Spot position", "Link target IDs"
_TRACK, _FRAME = "track ID", "frame"
_NAMES = {"Spot track id": _TRACK, "Spot frame": _FRAME, "Id": "spot", "Label": "spot label"}
_FOR_SPOTS, _FOR_LINKS = "spots?|vertices|vertex", "links?|edges?"  # in the files' names


def is_mastodon(head: Sequence[Row]) -> bool:
    return any(map(_names_features, head[:-2]))


def _names_features(row: Row) -> bool:
    cells = [cell.strip().capitalize() for cell in row]
    return cells.count(_POSITION) > 1 or cells.count(_LINKS.capitalize()) > 1


def without_companions(paths: Sequence[Path]) -> list[Path]:
    """A table of links or of branches is no source of its own beside one of spots."""
    heads = {path: start_of(path).lower() if path.suffix == ".csv" else "" for path in paths}
    if not (with_spots := {path for path, head in heads.items() if _POSITION.lower() in head}):
        return list(paths)
    is_companion = re.compile(f"{_LINKS}|Branch (spot|N|duration)", re.IGNORECASE).search
    return [path for path, head in heads.items() if path in with_spots or not is_companion(head)]


def read_mastodon(rows: Iterator[Row], options: ReadOptions, path: Path | None) -> Spots:
    head = list(islice(rows, 20))
    top = next(at for at, row in enumerate(head) if _names_features(row))
    features, *below = [at for at in range(top, len(head)) if not is_blank(head[at])]
    # A row of units may be blank, so the header ends where the numbers begin.
    lower = list(takewhile(lambda at: not any(map(is_value, head[at])), below[:2]))
    blank, end = [""] * len(head[features]), max([features, *lower]) + 1
    names = _names(*[head[features], *(head[at] for at in lower), blank, blank][:3])
    rows = chain(head[end:], rows)
    if not any(name.startswith(("X", "x")) for name in names):
        raise NoTableError("it is Mastodon's table of links. Give its table of spots, beside it.")
    if path and {"spot", _FRAME} <= set(names) and (links := _links_beside(path)):
        names, rows = _by_links(names, [row for row in rows if any(row)], links)
    elif _TRACK not in names and "track" not in options.columns:
        raise InputError(
            "this Mastodon table has no Spot track ID. Compute that feature and export again, or "
            "keep the table of links beside it, as NAME-Link.csv beside NAME-Spot.csv."
        )
    spots = read_rows(chain([names], [[]] * (end - 1), rows), options)
    spots.format = "Mastodon"
    return spots


def _names(features: Row, components: Row, units: Row) -> list[str]:
    """As one row, in the words of any other table."""
    names = []
    for feature, component, unit in zip(features, components, units, strict=False):
        feature, component = feature.strip().capitalize(), component.strip()
        own = f"{component} {unit}" if feature == _POSITION else f"{feature} {component}"
        names.append(_NAMES.get(feature, own.strip()))
    return names


def _links_beside(path: Path) -> list[tuple[str, str]]:
    """From the table of links whose name differs only in the word for that."""
    wanted = re.sub(_FOR_SPOTS, "", path.name.lower())
    for other in sorted(path.parent.iterdir()):
        is_named = re.sub(f"{_FOR_LINKS}|{_FOR_SPOTS}", "", other.name.lower()) == wanted
        if is_named and _LINKS.lower() in start_of(other).lower():
            rows = [[cell.strip().lower() for cell in row] for row in rows_in(other)]
            at = next(row.index(_LINKS.lower()) for row in rows if _LINKS.lower() in row)
            pairs = (row[at : at + 2] for row in rows if row[at + 1 :] and is_value(row[at]))
            return [(label_of(source), label_of(target)) for source, target in pairs]
    return []


def _by_links(
    names: list[str], rows: list[Row], pairs: list[tuple[str, str]]
) -> tuple[list[str], Iterator[Row]]:
    """With a track for each unbranched stretch. A spot without a link is in none."""
    try:
        row_of = {label_of(row[names.index("spot")]): number for number, row in enumerate(rows)}
        frames = np.array([label_of(row[names.index(_FRAME)]) for row in rows], float)
    except (ValueError, IndexError):
        raise InputError("a spot has no ID or no Spot frame. Export the table again.") from None
    links = np.array([(row_of[a], row_of[b]) for a, b in pairs if a in row_of and b in row_of])
    if not len(links):
        raise InputError("the table of links beside it joins none of its spots. Export both again.")
    heads, lineage = chains(links, frames), lineages(links, len(rows))
    own = (
        [label_of(row[names.index(_TRACK)]) for row in rows]
        if _TRACK in names
        else [""] * len(rows)
    )
    stretches: dict[int, list[int]] = {}
    for head in sorted(set(heads[links.ravel()].tolist()), key=lambda head: (frames[head], head)):
        stretches.setdefault(lineage[head], []).append(head)
    ids = {
        head: (own[head] or f"L{number}") + f"#{place}" * (len(each) > 1)
        for number, each in enumerate(stretches.values(), start=1)
        for place, head in enumerate(each, start=1)
    }
    renamed = [_TRACK, *("lineage" if name == _TRACK else name for name in names)]
    return renamed, (
        [ids.get(head, ""), *row] for head, row in zip(heads.tolist(), rows, strict=True)
    )
