"""Cutting a file's tracks so that each path is one cell's."""

import re
from itertools import pairwise

import numpy as np

from langevidence.arrays import Array
from langevidence.errors import InputError
from langevidence.tracks.readers.options import MOST_POINTS
from langevidence.tracks.readers.spots import Spots


def single_cell_paths(spots: Spots, frames: Array) -> list[tuple[str, str, Array]]:
    """(movie, id, points in order of frame) for each path. Adds any warnings to `spots`."""
    sizes = np.bincount(spots.track, minlength=len(spots.names))
    if sizes.max() > MOST_POINTS:
        _, id = spots.names[int(sizes.argmax())]
        raise InputError(
            f"track {id} has {sizes.max():,} points, over the limit of {MOST_POINTS:,}. "
            "Check the track column, or split the track."
        )
    chain = _chains(spots, frames)
    order = np.lexsort((frames, chain, spots.track))
    paths, branched, repeated = [], [], []
    groups = np.split(order, np.cumsum(sizes)[:-1])
    mixed = set(spots.mixed)
    for track in sorted(range(len(sizes)), key=lambda i: tuple(map(_natural, spots.names[i]))):
        movie, id = spots.names[track]
        if track in mixed or not sizes[track]:
            continue
        chains = np.split(groups[track], np.flatnonzero(np.diff(chain[groups[track]])) + 1)
        chains.sort(key=lambda points: (frames[points[0]], *spots.xy[points[0]]))
        cut = [_between_repeats(spots, frames, points) for points in chains]
        pieces = [piece for each, _ in cut for piece in each]
        branched += [id] * (len(chains) > 1)
        repeated += [id] * any(was_cut for _, was_cut in cut)
        for number, piece in enumerate(pieces, start=1):
            paths.append((movie, id if len(pieces) == 1 else f"{id}#{number}", piece))
    for ids, what in (
        (branched, "divide or merge, and were cut at the branches"),
        (repeated, "repeat a frame or restart, as when two cells share an id; they were cut there"),
        (
            [spots.names[i][1] for i in spots.mixed],
            "blend dividing cells and were dropped; use the full XML",
        ),
    ):
        if ids:
            listed = ", ".join(ids[:5]) + ", ..." * (len(ids) > 5)
            spots.warnings.append(f"{len(ids)} of the tracks ({listed}) {what}.")
    return paths


def _chains(spots: Spots, frames: Array) -> Array:
    """A label for each point, shared along links that neither split nor merge."""
    if spots.links is None:
        return np.zeros(len(frames), int)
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


def _between_repeats(spots: Spots, frames: Array, points: Array) -> tuple[list[Array], bool]:
    """The stretches without a repeated frame, and whether any cut was needed. A row that is only
    written twice is no repeat."""
    same = np.diff(frames[points]) == 0
    if same.any():
        copied = same & (spots.xy[points[1:]] == spots.xy[points[:-1]]).all(axis=1)
        points, same = points[np.append(True, ~copied)], same[~copied]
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


def _natural(text: str) -> list[tuple[int, str]]:
    """A key that sorts track 2 before track 10."""
    return [(len(part) * part.isdigit(), part) for part in re.split(r"(\d+)", text)]
