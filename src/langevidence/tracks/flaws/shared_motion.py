"""This module checks whether the cells of a movie move together, as they do if the stage moves.

A stage that shakes makes the cells' changes of step agree from frame to frame. A stage that drifts,
or a cue that the cells follow, makes the steps themselves agree. Only x and y are used.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.notices import FIGURE, Notice
from langevidence.tracks.columns import Steps
from langevidence.tracks.statistics import dot_products

# A mean correlation between two cells under this value raises no warning, however sure it is. The
# shared motion then makes up less than a tenth of the steps' variance.
_LEAST_CORRELATION = 0.1
# The correlation of the changes of step must be this many standard errors. A change of step is
# nearly uncorrelated in time, so the standard error is about 1/√pairs.
_SHAKE_ERRORS = 4.0
# The correlation of the steps must be this value over the number of cells in a frame. Persistent
# cells can agree for long by chance, so a longer movie does not lower this bar.
_DRIFT_BY_CHANCE = 2.5


class _Agreement(NamedTuple):
    """This says how well cells agree within a frame. The defaults are for too few cells."""

    correlation: float = 0.0  # the mean over all pairs of cells in one frame
    pairs: float = 1.0  # the number of those pairs, summed over the frames
    cells: float = 1.0  # the number of cells in the frame of an average step


def check_shared_motion(movie: str, steps: Steps) -> Iterator[Notice]:
    """Yield the checks `stage_shake` and `shared_drift`, from a movie's name and its steps between
    adjacent frames."""
    moves, firsts = steps.moves[:, :2], np.flatnonzero(steps.joins_next)
    changes = np.diff(moves, axis=0).take(firsts, axis=0)
    shake, pairs, _ = _agreement(steps.track[firsts], steps.start[firsts], changes)
    if shake > max(_LEAST_CORRELATION, _SHAKE_ERRORS / np.sqrt(pairs)):
        template = (
            f"Cells jerk together (correlation {FIGURE}): the stage shakes. Set stage_correction: "
            "true, or register the images."
        )
        yield Notice.from_template("stage_shake", movie, shake, template, f"{shake:.2f}")
    else:
        yield Notice("stage_shake", movie, shake)

    drift, _, cells = _agreement(steps.track, steps.start, moves)
    # Shake makes the steps agree too, so its part is allowed for.
    if drift > max(_LEAST_CORRELATION, _DRIFT_BY_CHANCE / cells) + max(shake, 0):
        template = (
            f"Cells move together (correlation {FIGURE}): the stage drifts, or the cells follow a "
            "cue. If the stage, register the images."
        )
        yield Notice.from_template("shared_drift", movie, drift, template, f"{drift:.2f}")
    else:
        yield Notice("shared_drift", movie, drift)


def _agreement(tracks: Array, frames: Array, vectors: Array) -> _Agreement:
    """Measure how well (rows, 2) vectors of different tracks agree within a frame.

    Each track's vectors v are first scaled to a mean square of 1, so that no fast cell decides.
    With n vectors in a frame, the correlation is Σ(|Σv|² − Σ|v|²) / Σ((n − 1) Σ|v|²), where the
    outer sums run over the frames.
    """
    counts = np.maximum(np.bincount(tracks), 1)
    sizes = np.sqrt(np.bincount(tracks, dot_products(vectors, vectors)) / counts)
    if np.sum(sizes > 0) < 2:
        return _Agreement()
    rows = np.flatnonzero(sizes[tracks] > 0)
    x, y = (axis[rows] / sizes[tracks[rows]] for axis in vectors.T)
    _, frame_of_row, cells = np.unique(frames[rows], return_inverse=True, return_counts=True)
    own = np.bincount(frame_of_row, x**2 + y**2)
    together = np.bincount(frame_of_row, x) ** 2 + np.bincount(frame_of_row, y) ** 2
    if not (weight := (cells - 1) @ own) > 0:
        return _Agreement()
    correlation = float((together - own).sum() / weight)
    return _Agreement(correlation, float(cells @ (cells - 1) / 2), float(cells @ cells / len(rows)))
