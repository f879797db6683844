"""Finding the tracks in a table that has no column of a known name for them."""

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError, NoTableError
from langevidence.tracks.fittable import FEWEST_POINTS
from langevidence.tracks.readers.table.cells import Cells, Labels, distinct, joined
from langevidence.tracks.readers.table.columns import MAYBE_TRACKS, key_of
from langevidence.tracks.readers.table.parting import (
    LEAP,
    LONG_GAP,
    Pace,
    Points,
    explaining_columns,
)

_MOST_SWAPS = 0.005  # of steps


def find_tracks(cells: Cells, points: Points, spare: dict[int, Array]) -> int | Labels:
    """A column, or failing that labels from the order of the rows. `points` has a key for each
    movie, and `spare` holds the columns without a role."""
    header = cells.header
    keys = list(map(key_of, header.names))
    if cells.blocks:
        codes, captions = cells.blocks
        points = points.parted(codes)
        if not points.repeats and not explaining_columns(points, spare):
            named = all(captions) and len(set(captions)) == len(captions)
            return Labels(codes, captions if named else [str(n + 1) for n in range(len(captions))])
    if len(points.key) < FEWEST_POINTS:
        raise _unlinked(cells, "its few rows are unlinked detections or per-track summaries")
    if keys[-2:] == ["states", "label"]:
        raise _unlinked(cells, "it is btrack's input, and so holds unlinked detections")
    likely = [at for at in spare if MAYBE_TRACKS.fullmatch(keys[at])]
    for at in likely:
        others = {other: codes for other, codes in spare.items() if other != at}
        parted = points.parted(spare[at])
        parted = parted.parted(*(others[each] for each in explaining_columns(parted, others)))
        if _is_linked(parted, points):
            return at
    if found := explaining_columns(points, spare):
        finest = max(found, key=lambda at: distinct(spare[at]))
        if _is_linked(points.parted(*(spare[at] for at in found)), points):
            header.warnings.append(f"Column {header.label(finest)} was taken as the track's id.")
            return finest
    if doubtful := [at for at in likely + found if points.parted(spare[at]).links]:
        raise InputError(
            f"column {header.label(doubtful[0])} hops from cell to cell, as a count within each "
            "frame does, so the table may hold unlinked detections. Link them in a tracker. Only "
            "if that column does follow each cell, name it with --columns track=NAME."
        )
    return _by_row_order(cells, points)


def _is_linked(tracks: Points, movies: Points) -> bool:
    """Whether each id stays with its cell: hardly ever is another point of its movie far nearer,
    one frame on, than its own."""
    from scipy.spatial import KDTree  # slow to import

    before, after = tracks.neighbours
    seen = ~np.isnan(tracks.xy[before] + tracks.xy[after]).any(axis=1)
    before, after = before[seen], after[seen]
    if len(before) < len(tracks.key) / 3:
        return False
    xy = np.nan_to_num(tracks.xy)
    apart = 4 * (np.ptp(xy) + 1) * movies.moment
    nearest, _ = KDTree(np.column_stack([xy, apart])).query(
        np.column_stack([xy[before], apart[after]])
    )
    own = np.hypot(*(xy[after] - xy[before]).T)
    return bool(np.mean((own > 3 * nearest) & (own > 3 * np.median(nearest))) <= _MOST_SWAPS)


def _by_row_order(cells: Cells, points: Points) -> Labels:
    if not points.repeats and not points.leaps.any():
        return Labels(np.zeros(len(points.key), int), ["1"])  # one track, in any order
    lapses, steps = np.diff(points.clock), np.diff(points.xy, axis=0)
    onward = (np.diff(points.key) == 0) & (lapses > 0)
    pace = Pace.of(lapses[onward], steps[onward])
    steady = onward & (lapses < 1.5 * pace.lapse)
    if steady.mean() < 0.6:
        raise _unlinked(cells, "it has no track column, and seems to hold unlinked detections")
    sizes = pace.sizes(np.where(onward, lapses, 1), steps)
    spaced = np.diff(cells.lines) > np.median(np.diff(cells.lines))  # by an empty line
    starts = ~onward | (spaced & ~steady) | ((spaced | ~steady) & (sizes > LEAP))
    if starts.any():  # among several tracks, one may also begin where the last has ended
        starts |= (lapses > LONG_GAP * pace.lapse) | (sizes > 3 * LEAP)
    codes = np.append(0, np.cumsum(starts))
    if not _is_linked(Points(joined(codes), points.clock, points.xy), points):
        raise _unlinked(cells, "it has no track column, and seems to hold unlinked detections")
    if starts.any():
        cells.header.warnings.append(
            f"It has no track column. Its rows were parted into {codes[-1] + 1} tracks, wherever "
            "the frames restart or the position leaps."
        )
    return Labels(codes, [str(number + 1) for number in range(codes[-1] + 1)])


def _unlinked(cells: Cells, cause: str) -> NoTableError:
    return NoTableError(
        f"{cause}. Link them in a tracker first. {cells.header.in_words()} If one is the track, "
        "set columns, as in --columns track=NAME."
    )
