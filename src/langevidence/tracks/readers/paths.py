"""Cutting a file's tracks so that each path is one cell's."""

import re
from itertools import pairwise

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.tracks.readers.limits import MOST_POINTS
from langevidence.tracks.readers.spots import Name, Spots, listed


def single_cell_paths(spots: Spots, frames: Array) -> list[tuple[Name, Array]]:
    """Each path's name, and its points in order of frame. Adds any warnings to `spots`."""
    sizes = np.bincount(spots.track, minlength=len(spots.names))
    if sizes.max() > MOST_POINTS:
        raise InputError(
            f"track {spots.names[int(sizes.argmax())].id} has {sizes.max():,} points, over the "
            f"limit of {MOST_POINTS:,}. Check the track column, or split the track."
        )
    chain = _chains(spots, frames)
    groups = np.split(np.lexsort((frames, chain, spots.track)), np.cumsum(sizes)[:-1])
    paths, branched, repeated = [], [], []
    lost, doubled, mixed = 0, 0, set(spots.mixed)
    for track in sorted(range(len(sizes)), key=lambda i: _natural(spots.names[i])):
        name = spots.names[track]
        if track in mixed or not sizes[track]:
            continue
        chains = np.split(groups[track], np.flatnonzero(np.diff(chain[groups[track]])) + 1)
        chains = [_without_copies(spots, frames, points) for points in chains]
        chains.sort(key=lambda points: (frames[points[0]], *spots.xy[points[0]]))
        cut = [_between_repeats(spots, frames, points) for points in chains]
        pieces = [piece for each, _ in cut for piece in each]
        doubled += sizes[track] - sum(map(len, chains))
        lost += sum(map(len, chains)) - sum(map(len, pieces))
        if len(chains) > 1:
            branched.append(name.id)
        if any(was_cut for _, was_cut in cut):
            repeated.append(name.id)
        for number, piece in enumerate(pieces, start=1):
            paths.append((name._replace(id=f"{name.id}#{number}") if pieces[1:] else name, piece))

    def report(ids: list[str], what: str) -> None:
        if ids:
            spots.warnings.append(f"{len(ids)} of the tracks ({listed(ids)}) {what}.")

    report(branched, "divide or merge, and were cut at the branches")
    report(
        repeated,
        "repeat a frame or restart, as when two cells share an id. They were cut there, which "
        f"dropped {spots.of_all(lost)}",
    )
    report(
        [spots.names[track].id for track in spots.mixed],
        f"blend dividing cells and were dropped ({spots.of_all(sizes[list(mixed)].sum())}); "
        "use the full XML",
    )
    if doubled:
        spots.warnings.append(f"Rows that are written twice count once ({spots.of_all(doubled)}).")
    return paths


def _chains(spots: Spots, frames: Array) -> Array:
    """A label for each point, shared along links that neither split nor merge."""
    if spots.links is None:
        return np.zeros(len(frames), np.int8)
    links = np.unique(spots.links, axis=0)
    backward = frames[links[:, 0]] > frames[links[:, 1]]
    earlier, later = np.where(backward[:, None], links[:, ::-1], links).T
    plain = (np.bincount(earlier)[earlier] == 1) & (np.bincount(later)[later] == 1)
    plain &= frames[earlier] < frames[later]
    head = np.arange(len(frames))
    head[later[plain]] = earlier[plain]
    while (head != head[head]).any():
        head = head[head]
    return head


def _without_copies(spots: Spots, frames: Array, points: Array) -> Array:
    same = np.diff(frames[points]) == 0
    if not same.any():
        return points
    copied = same & (spots.xy[points[1:]] == spots.xy[points[:-1]]).all(axis=1)
    return points[np.append(True, ~copied)]


def _between_repeats(spots: Spots, frames: Array, points: Array) -> tuple[list[Array], bool]:
    """The stretches without a repeated frame, and whether any cut was needed."""
    same = np.diff(frames[points]) == 0
    doubtful = np.append(same, False) | np.append(False, same)
    if doubtful.sum() > 2:
        # While two cells share the id, a frame in which one was missed could be either's.
        for left, right in pairwise(np.flatnonzero(doubtful)):
            doubtful[left:right] |= right - left <= 4
    cuts = np.diff(doubtful)
    if spots.starts is not None:
        cuts |= spots.starts[points[1:]]
    stretches = np.split(np.arange(len(points)), np.flatnonzero(cuts) + 1)
    return [points[rows] for rows in stretches if not doubtful[rows[0]]], same.any() or cuts.any()


def _natural(name: Name) -> list[list[tuple[int, str]]]:
    """A key that sorts track 2 before track 10."""
    parts = (re.split(r"(\d+)", text) for text in (name.scope, name.movie, name.id))
    return [[(len(part) * part.isdigit(), part) for part in each] for each in parts]
