"""Cutting a file's tracks so that each path is one cell's."""

import re

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.tracks.readers.branches import branches, chains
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
    chain = np.zeros(len(frames), np.int8) if spots.links is None else chains(spots.links, frames)
    groups = np.split(np.lexsort((frames, chain, spots.track)), np.cumsum(sizes)[:-1])
    paths, branched, repeated = [], [], []
    lost, doubled, mixed = 0, 0, set(spots.mixed)
    for track in sorted(range(len(sizes)), key=lambda i: _natural(spots.names[i])):
        name = spots.names[track]
        if track in mixed or not sizes[track]:
            continue
        runs = np.split(groups[track], np.flatnonzero(np.diff(chain[groups[track]])) + 1)
        runs = [_without_copies(spots, frames, points) for points in runs]
        runs.sort(key=lambda points: (frames[points[0]], *spots.xy[points[0]]))
        cut = [_single_cells(spots, frames, points) for points in runs]
        pieces = [piece for each, _ in cut for piece in each]
        doubled += sizes[track] - sum(map(len, runs))
        lost += sum(map(len, runs)) - sum(map(len, pieces))
        if len(runs) > 1:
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
        "repeat a frame or restart, as when daughters keep their mother's id. Each branch became a "
        f"track of its own, which dropped {spots.of_all(lost)}",
    )
    report(
        [spots.names[track].id for track in spots.mixed],
        f"blend dividing cells and were dropped ({spots.of_all(sizes[list(mixed)].sum())}); "
        "use the full XML",
    )
    if doubled:
        spots.warnings.append(f"Rows that are written twice count once ({spots.of_all(doubled)}).")
    return paths


def _without_copies(spots: Spots, frames: Array, points: Array) -> Array:
    same = np.diff(frames[points]) == 0
    if not same.any():
        return points
    copied = same & (spots.xy[points[1:]] == spots.xy[points[:-1]]).all(axis=1)
    return points[np.append(True, ~copied)]


def _single_cells(spots: Spots, frames: Array, points: Array) -> tuple[list[Array], bool]:
    """The stretches that are one cell's each, and whether any cut was needed."""
    if (np.diff(frames[points]) == 0).any():
        found = branches(points, frames, spots.xy, spots.starts)
        return [each for each in found if len(each) > 1], True
    if spots.starts is None:
        return [points], False
    stretches = np.split(points, np.flatnonzero(spots.starts[points[1:]]) + 1)
    return stretches, len(stretches) > 1


def _natural(name: Name) -> list[list[tuple[int, str]]]:
    """A key that sorts track 2 before track 10."""
    parts = (re.split(r"(\d+)", text) for text in (name.scope, name.movie, name.id))
    return [[(len(part) * part.isdigit(), part) for part in each] for each in parts]
