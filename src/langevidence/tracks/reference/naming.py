"""This module finds the reference tracks that a user names by a label.

A label is a condition, a factor's level, a level of a measurement, or a track's id. It may name its
column, as in "kind=bead", may hold the wildcards * and ?, and may be a list with commas. A column
here is one such way of labelling, with a text for each track.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.core.prose import did_you_mean
from langevidence.tracks.factors import condition_name
from langevidence.tracks.measured.spelling import label_key, level_named
from langevidence.tracks.measured.values import holds_labels, is_known
from langevidence.tracks.points import Points
from langevidence.tracks.readers.spots import label_of, listed

# A measurement of numbers can mark tracks if it has at most this many values, as a code such as 0
# or 1 has and a size or a brightness has not.
_MOST_CODES = 20
_TRACK = "track"
_IF_UNREAD = "If the label is in a further column, read that with --measurements."


def split_by_label(points: Points, label: str) -> tuple[Points, Points]:
    """Split a table into its cells and the reference tracks that the label names.

    A factor or a measurement that has served only to tell the two apart is dropped from the cells.
    An InputError is raised if the label names no track, or all.
    """
    columns = list(_columns_of(points))
    items = [each.strip() for each in label.split(",") if each.strip()] or [label]
    whole = _match(label, columns)
    matches = [whole] if whole else [_required_match(item, columns) for item in items]
    is_reference = np.any([is_named for _, is_named in matches], axis=0)
    if is_reference.all():
        raise InputError(
            f"The reference {label!r} names every track, which leaves no cells. Name only the "
            "tracks of fixed objects, such as beads."
        )
    cells = points.select_tracks(~is_reference)
    for column, _ in matches:
        cells = _without_if_uniform(cells, column)
    return cells, points.select_tracks(is_reference)


def _columns_of(points: Points) -> Iterator[tuple[str, Array]]:
    """Yield each column's name and its (tracks,) texts, in the order in which they are searched."""
    labels = points.labels
    for factor in dict.fromkeys(name for own in labels.factors for name in own):
        yield factor, _texts([own.get(factor, "") for own in labels.factors])
    yield "condition", _texts(labels.condition)
    ids = [str(each) for each in labels.id]
    # A reader puts the file's name, and any scope, before the id that the user knows.
    yield _TRACK, _texts([re.split("[:/]", each)[-1].partition("#")[0] for each in ids])
    yield _TRACK, _texts(ids)
    for name, values in points.measurements.items():
        if holds_labels(values) or pd.Series(values).nunique() <= _MOST_CODES:
            yield name, _commonest_by_track(points, values)
    yield "movie", _texts(labels.movie)


def _texts(values: Array | list[str]) -> Array:
    """Write labels in their standard spelling."""
    codes, distinct = pd.factorize(np.asarray(values, object), use_na_sentinel=False)
    return np.array([label_of(each) for each in distinct], object)[codes]


def _commonest_by_track(points: Points, values: Array) -> Array:
    """Give the text of each track's commonest value of a measurement, or "" if it has none."""
    rows = pd.DataFrame({_TRACK: points.track_of_row, "value": values})[is_known(values)]
    commonest = rows.value_counts().reset_index().drop_duplicates(_TRACK)
    texts = np.full(len(points), "", object)
    texts[commonest[_TRACK]] = _texts(commonest["value"].to_numpy())
    return texts


def _match(item: str, columns: list[tuple[str, Array]]) -> tuple[str, Array] | None:
    """Find the first column in which a label names any track. Give that column's name and a
    (tracks,) mask of those it names, or None.

    An exact match in any column comes before a match as a pattern. Next comes the label followed by
    a number, so that "bead" names the tracks bead1 and bead_2, and last another spelling of it.
    """
    wanted, _, level = item.partition("=")
    if named := [each for each in columns if level and label_key(each[0]) == label_key(wanted)]:
        columns, item = named, level.strip()
    text = label_of(item)
    with_number = re.compile(re.escape(text) + r"(?<!\d)[ _-]?\d+")
    for fits in (text.__eq__, lambda each: fnmatchcase(each, text), with_number.fullmatch):
        for name, texts in columns:
            if found := [each for each in pd.unique(texts) if each and fits(each)]:
                return name, pd.Index(texts).isin(found)
    # A bare 1 that is no track's id must not stand for "yes" in some column.
    for name, texts in columns if named or not text.isdecimal() else ():
        if spelt := level_named(text, set(texts) - {""}):
            return name, texts == spelt
    return None


def _required_match(item: str, columns: list[tuple[str, Array]]) -> tuple[str, Array]:
    """Do as `_match` does, but raise an InputError with the nearest labels if nothing matches."""
    if found := _match(item, columns):
        return found
    known: dict[str, list[str]] = {}
    for name, texts in columns:
        known.setdefault(name, [each for each in pd.unique(texts) if each])
    every = [f"{name}=" * ("=" in item) + each for name, own in known.items() for each in own]
    offered = "; ".join(f"{name}: {listed(own)}" for name, own in known.items() if own)
    advice = did_you_mean(item, every), f"The tracks have these labels ({offered}).", _IF_UNREAD
    raise InputError(f"The reference {item!r} names no track. {' '.join(filter(None, advice))}")


def _without_if_uniform(cells: Points, column: str) -> Points:
    """Drop the factor or the measurement of this name if all cells have the same level of it. A
    condition that was named after its levels is then named after those that remain."""
    if (values := cells.measurements.get(column)) is not None:
        if len(pd.unique(values[is_known(values)])) <= 1:
            others = {name: each for name, each in cells.measurements.items() if name != column}
            return replace(cells, measurements=others)
        return cells
    labels = cells.labels
    levels = {own.get(column) for own in labels.factors}
    if len(levels) > 1 or levels == {None}:
        return cells
    factors = [{name: own[name] for name in own if name != column} for own in labels.factors]
    conditions = [
        condition_name(new) if new and condition == condition_name(old) else condition
        for condition, old, new in zip(labels.condition, labels.factors, factors, strict=True)
    ]
    labels = labels._replace(
        factors=np.fromiter(factors, object), condition=np.array(conditions, object)
    )
    return replace(cells, labels=labels)
