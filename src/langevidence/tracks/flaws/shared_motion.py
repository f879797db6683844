"""This module checks whether all cells of a movie move together, as they do if the stage moves.

A stage that shakes makes the cells' changes of step agree from frame to frame. A stage that drifts,
or a cue that the cells follow, makes the steps themselves agree. Cells in a flow or in clusters
agree too, but only with their neighbours, whereas the stage moves all alike whatever their
distance. So agreement counts only as far as it holds between the two sides of the field: the thirds
of the tracks that start at either end of its longest axis. Only the x and y of steps are used.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import group_sums
from langevidence.core.notices import FIGURE, Notice
from langevidence.tracks.points import Points
from langevidence.tracks.statistics import dot_products

# A mean correlation between two cells under this value raises no warning, however sure it is. The
# shared motion then makes up less than a tenth of the steps' variance.
_LEAST_CORRELATION = 0.1
# A shake under this correlation is ignored altogether. It would add at most 0.03 to the correlation
# of two cells' true steps.
_LEAST_TRACE = 0.02
# The correlation of the changes of step must be this many standard errors. A change of step is
# nearly uncorrelated in time, so the standard error is about 1/√pairs.
_SHAKE_ERRORS = 4.0
# The correlation of the steps must be this value over the number of cells in a frame. Persistent
# cells can agree for long by chance, so a longer movie does not lower this bar.
_DRIFT_BY_CHANCE = 2.5
# The sides' two correlations differ by chance by about this much over √(pairs on opposite sides).
_SIDES_BY_CHANCE = 2.0
# Shared motion is jerky if its successive changes of step are correlated by less than this. They
# have −0.67 if the stage jitters, −0.5 if it walks at random, and over −0.2 if the motion persists
# for a frame or more.
_JERKY = -0.25
# Shared motion is uniform if no more than this share of it is lost across the field. A flow has
# that only if its correlation length is twice the field's width.
_UNIFORM = 0.1


class _Agreement(NamedTuple):
    """This says how well cells agree within a frame. The defaults are for too few cells."""

    correlation: float = 0.0  # This is the mean over all pairs of cells in one frame.
    # Cells on one side agree more than those on opposite sides by this much, beyond chance.
    local: float = 0.0
    is_jerky: bool = False  # This is true if what the sides share tends to reverse at once.
    pairs: float = 1.0  # This counts the pairs of cells, summed over the frames.
    cells: float = 1.0  # This counts the cells in the frame of an average step.

    @property
    def everywhere(self) -> float:
        """This is the part of the correlation that surely holds at any distance."""
        return self.correlation - self.local

    def exceeds(self, least: float) -> bool:
        """Say whether `everywhere` is above this value and beyond chance. The vectors must be
        nearly uncorrelated in time."""
        return bool(self.everywhere > max(least, _SHAKE_ERRORS / np.sqrt(self.pairs)))


def check_shared_motion(name: str, movie: Points) -> Iterator[Notice]:
    """Yield the checks `stage_shake` and `shared_drift`, from a movie's name and its tracks."""
    steps, sides = movie.adjacent_steps, sides_of(movie)
    shake = _agreement_of_changes(movie, sides)
    is_of_stage = shake.is_jerky or shake.local <= _UNIFORM * shake.correlation
    is_shake = is_of_stage and shake.exceeds(_LEAST_CORRELATION)
    template = (
        f"Cells jerk together (correlation {FIGURE}): the stage shakes. Set stage_correction: "
        "true (--stage-correction), register the images, or track fixed beads and name them as the "
        "reference (--reference)."
    )
    yield _notice("stage_shake", name, shake.correlation, template if is_shake else "")

    drift = _agreement(steps.track, steps.start, steps.moves[:, :2], sides)
    # Shake makes the steps agree too, so its part is allowed for.
    least = max(_LEAST_CORRELATION, _DRIFT_BY_CHANCE / drift.cells) + max(shake.everywhere, 0)
    template = (
        f"Cells move together (correlation {FIGURE}): the stage drifts, or the cells follow a "
        "cue. If it is the stage, register the images, or track fixed beads and name them as the "
        "reference (--reference)."
    )
    is_drift = drift.everywhere > least
    yield _notice("shared_drift", name, drift.correlation, template if is_drift else "")


def is_shaken(movie: Points, sides: Array) -> bool:
    """Say whether all cells of a movie jerk together, even if too slightly for a warning. `sides`
    is what `sides_of` gives for it."""
    shake = _agreement_of_changes(movie, sides)
    return shake.is_jerky and shake.exceeds(_LEAST_TRACE)


def sides_of(movie: Points) -> Array:
    """Give each track's side of the field, as (tracks,): −1 or 1, and 0 in the middle third."""
    sides = np.zeros(len(movie), np.int64)
    if len(tracks := np.flatnonzero(movie.lengths)) < 2:
        return sides
    # Later positions would depend on the steps, and make the sides seem to move apart.
    starts = np.nan_to_num(movie.positions[movie.offsets[tracks]], posinf=0, neginf=0)
    starts /= np.abs(starts).max() or 1.0
    starts -= starts.mean(axis=0)
    longest = np.linalg.eigh(starts.T @ starts).eigenvectors[:, -1]
    in_order, third = tracks[np.argsort(starts @ longest, kind="stable")], round(len(tracks) / 3)
    sides[in_order[:third]], sides[in_order[-third:]] = -1, 1
    return sides


def sums_by_side(frames: Array, sides: Array, vectors: Array) -> tuple[Array, Array]:
    """Sum (rows, axes) vectors by side and frame, into (3, frames, axes), and count them, into
    (3, frames). The frames must be numbered from 0, and the sides come in the order −1, 0, 1."""
    count = int(frames.max()) + 1
    groups = (sides + 1) * count + frames
    counts = np.bincount(groups, minlength=3 * count).reshape(3, count)
    return group_sums(groups, vectors, 3 * count).reshape(3, count, -1), counts


def _notice(check: str, movie: str, correlation: float, template: str) -> Notice:
    """Make the notice of a check that measures a correlation. Without a template, it has passed."""
    if not template:
        return Notice(check, movie, correlation)
    return Notice.from_template(check, movie, correlation, template, f"{correlation:.2f}")


def _agreement_of_changes(movie: Points, sides: Array) -> _Agreement:
    """Measure how well the differences between successive steps agree within a frame."""
    steps = movie.adjacent_steps
    firsts = np.flatnonzero(steps.joins_next)
    changes = np.diff(steps.moves[:, :2], axis=0).take(firsts, axis=0)
    return _agreement(steps.track[firsts], steps.start[firsts], changes, sides)


def _agreement(tracks: Array, frames: Array, vectors: Array, sides: Array) -> _Agreement:
    """Measure how well (rows, 2) vectors of different tracks agree within a frame.

    Each track's vectors v are first scaled to a mean square of 1, so that no fast cell decides.
    With n vectors in a frame, the correlation is Σ(|Σv|² − Σ|v|²) / Σ((n − 1) Σ|v|²), where the
    outer sums run over the frames. Those within and between the sides are the means of v · v′ over
    such pairs. `sides` has an entry for each track.
    """
    lengths = np.maximum(np.bincount(tracks), 1)
    sizes = np.sqrt(np.bincount(tracks, dot_products(vectors, vectors)) / lengths)
    if np.sum(sizes > 0) < 2:
        return _Agreement()
    rows = np.flatnonzero(sizes[tracks] > 0)
    tracks, frames = tracks[rows], np.unique(frames[rows], return_inverse=True)[1]
    scaled = vectors.take(rows, axis=0) / sizes[tracks, None]
    sums, counts = sums_by_side(frames, sides[tracks], scaled)
    squares = dot_products(scaled, scaled)
    own, cells = np.bincount(frames, squares), counts.sum(axis=0)
    if not (weight := (cells - 1) @ own) > 0:
        return _Agreement()
    correlation = float((np.square(sums.sum(axis=0)).sum() - own.sum()) / weight)

    (left, _, right), far_pairs = sums, max(counts[0] @ counts[2], 1)
    at_once = np.vdot(left, right)
    in_succession = (np.vdot(left[1:], right[:-1]) + np.vdot(left[:-1], right[1:])) / 2
    near = np.square(sums[::2]).sum() - squares[sides[tracks] != 0].sum()
    near_pairs = np.sum(counts[::2] * (counts[::2] - 1))
    local = near / near_pairs - at_once / far_pairs if near_pairs else 0.0
    return _Agreement(
        correlation,
        local=max(local - _SIDES_BY_CHANCE / np.sqrt(far_pairs), 0.0),
        is_jerky=bool(in_succession < _JERKY * at_once),
        pairs=float(cells @ (cells - 1) / 2),
        cells=float(cells @ cells / len(rows)),
    )
