"""This module checks each movie for artefacts that a model would otherwise take for motion.

The checks change no track. Each gives a notice: a row of the table `checks` with what was measured
and, unless the check has passed, a warning for the user. Only x and y are used.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.groups import group_quantiles, offsets_of, reduce_groups, sort_in_groups
from langevidence.core.notices import FIGURE, TRACKS, Notice, first_few
from langevidence.storage.tables import from_rows
from langevidence.tracks.flaws.processing import check_processing
from langevidence.tracks.flaws.shared_motion import check_shared_motion
from langevidence.tracks.grid import Grid, find_grids
from langevidence.tracks.movies import SAMPLE_POINTS, batches_of, movies_by_name
from langevidence.tracks.points import Points
from langevidence.tracks.track import Track

# The readers of files give notices too. This kind doubts the unit of length or of time.
CALIBRATION = "calibration"
# This kind says that tracks of several conditions are being pooled.
POOLING = "pooling"
# This kind is for any other note on how a file was read.
READING = "reading"
# These kinds can make every result wrong, so they head every summary.
GRAVE = (CALIBRATION, POOLING)

# Steps of exactly zero are reported beyond this share of all steps. Fewer hardly move a fit.
_MOST_ZERO_STEPS = 0.02
# A grid's spacing must be this share of the median step to make steps of zero at all often.
_COARSE_GRID = 0.1
# A step is a jump if it is this many times the 90th percentile of its track's steps. The factor is
# high because the steps of real cells have heavy tails.
_JUMP_FACTOR = 8.0
# A track needs more steps than this for its 90th percentile to lie below its longest step.
_FEWEST_STEPS = 10
# A track is recognised by this many of its steps. With four, a copy that lacks one of them still
# matches in most, and two tracks that merely cross do not.
_FINGERPRINT_STEPS = 4

_JUMPS = (
    f"Sudden jumps, perhaps to another cell, in {TRACKS}. Check their links, since these steps "
    "count as motion."
)
_DUPLICATES = f"Duplicated tracks, which would count twice: {TRACKS}. Remove the copies."


def check_tracks(tracks: Iterable[Track]) -> pd.DataFrame:
    """Build the table `checks` for these tracks. Those of one movie must come together, unless
    they are a table of points."""
    return from_rows("checks", notices_of_tracks(tracks))


def notices_of_tracks(tracks: Iterable[Track]) -> Iterator[Notice]:
    """Yield the outcome of each check on each movie.

    Jumps and copies are looked for in all tracks, and a copy may lie in another movie than its
    original. The other checks go by a movie's first tracks.
    """
    owners: dict[int, str] = {}
    for movie, cells in movies_by_name(tracks):
        jumping, copies = list[str](), list[str]()
        for number, batch in enumerate(batches_of(cells, SAMPLE_POINTS)):
            if number == 0:
                sample, steps, grids = batch, batch.adjacent_steps, find_grids(batch)[movie][:2]
            jumping += map(str, batch.labels.id[_have_jumps(batch)])
            copies += _copies_in(batch, owners)
        yield from check_shared_motion(movie, sample)
        yield _check_zero_steps(movie, steps.moves, grids)
        yield _naming("jumps", movie, _JUMPS, jumping)
        yield from check_processing(movie, steps, grids)
        yield _naming("duplicates", movie, _DUPLICATES, copies)


def shaking_movies(checks: pd.DataFrame) -> list[str]:
    """Name the movies that have a warning of a shaking stage in the table `checks`."""
    is_warned = (checks["check"] == "stage_shake") & (checks["warning"] != "")
    return list(checks["movie"][is_warned].unique())


def _check_zero_steps(movie: str, moves: Array, grids: Sequence[Grid]) -> Notice:
    """Measure the share of (steps, axes) displacements that are exactly zero. If it is high, say
    whether the grids to which x and y were rounded explain it."""
    is_zero = (moves[:, 0] == 0) & (moves[:, 1] == 0)
    share = is_zero.sum() / max(len(moves), 1)
    if share <= _MOST_ZERO_STEPS:
        return Notice("zero_steps", movie, share)
    lengths = np.hypot(moves[:, 0], moves[:, 1])[~is_zero]
    coarse = _COARSE_GRID * np.median(lengths) if len(lengths) else 0.0
    if any(grid.spacing > coarse for grid in grids):
        subject = "pixels"
        cause = ": positions are probably whole pixels. `analyse` allows for that."
    else:
        subject = "rests"
        cause = (
            ", which the precision of the positions does not seem to explain. They count as "
            "rests. If the tracker repeats a position where it has missed the cell, export the "
            "tracks with gaps instead."
        )
    template = f"{FIGURE} of steps are exactly zero{cause}"
    return Notice.from_template("zero_steps", movie, share, template, f"{share:.0%}", subject)


def _have_jumps(points: Points) -> Array:
    """Say for each track whether one of its steps is far longer than nearly all the others."""
    steps = points.adjacent_steps
    lengths = np.hypot(steps.moves[:, 0], steps.moves[:, 1])
    counts = np.bincount(steps.track, minlength=len(points))
    longest = reduce_groups(np.maximum, lengths, offsets_of(counts), 0.0)
    with np.errstate(invalid="ignore"):  # Infinite steps have no quantile.
        limits = _JUMP_FACTOR * group_quantiles(steps.track, lengths, len(points), 0.9)
    return (counts > _FEWEST_STEPS) & (longest > limits) & (limits > 0)


def _copies_in(points: Points, owners: dict[int, str]) -> list[str]:
    """Name the tracks that repeat an earlier one, each as "copy (of original)".

    `owners` maps the hashes in the fingerprints of earlier tracks to their ids, and those of these
    tracks are added to it. A track is a copy if most of its fingerprint belongs to one other track.
    """
    tracks, hashes = _fingerprints(points)
    is_shared = pd.Series(hashes).duplicated(keep=False).to_numpy()
    is_shared = is_shared | np.fromiter(map(owners.__contains__, hashes.tolist()), bool)
    suspects = np.unique(tracks[is_shared])
    is_alone = ~np.isin(tracks, suspects)
    owners.update(zip(hashes[is_alone].tolist(), points.labels.id[tracks[is_alone]], strict=True))
    copies = []
    for number in suspects:
        id, own = (
            points.labels.id[number],
            hashes[slice(*tracks.searchsorted([number, number + 1]))],
        )
        earlier = [owners[key] for key in own.tolist() if key in owners]
        if len(earlier) > _FINGERPRINT_STEPS / 2 and len(set(earlier)) == 1:
            copies.append(f"{id} (of {earlier[0]})")
        else:
            owners.update(dict.fromkeys(own.tolist(), id))
    return copies


def _fingerprints(points: Points) -> tuple[Array, Array]:
    """Give each track's fingerprint: the few smallest distinct hashes of its steps that move.

    A step's hash depends on the positions at its two ends, so a copy mostly has the same smallest
    ones even if it is shorter. Return the track's number and the hash for each, sorted by track.
    """
    steps = points.without_breaks().steps
    rows = steps.row[(steps.moves[:, 0] != 0) | (steps.moves[:, 1] != 0)]
    # The move from one bout of a track to its next may be a step of the cell's other track.
    rows = rows[points.starts_step[rows] | (points.labels.cell == "")[points.track_of_row[rows]]]
    x, y = (pd.util.hash_array(axis) for axis in points.positions.T[:2])
    hashes = x[rows] + 3 * y[rows] + 5 * x[rows + 1] + 7 * y[rows + 1]
    tracks = points.track_of_row[rows]
    hashes, _ = sort_in_groups(tracks, hashes, len(points))
    is_new = np.ones(len(rows), bool)
    is_new[1:] = (hashes[1:] != hashes[:-1]) | (tracks[1:] != tracks[:-1])
    tracks, hashes = tracks[is_new], hashes[is_new]
    ranks = np.arange(len(tracks)) - offsets_of(np.bincount(tracks))[tracks]
    return tracks[ranks < _FINGERPRINT_STEPS], hashes[ranks < _FINGERPRINT_STEPS]


def _naming(check: str, movie: str, template: str, tracks: Sequence[str]) -> Notice:
    """Make the notice of a check that names tracks. It has passed if there are none."""
    if not tracks:
        return Notice(check, movie, 0)
    return Notice.from_template(check, movie, len(tracks), template, first_few(tracks))
