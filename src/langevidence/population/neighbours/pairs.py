"""This module finds the cells that are near each other at the same time.

A snapshot is a set of places that may be neighbours, such as the points of one frame of one movie.
One k-d tree (Bentley 1975, Communications of the ACM 18:509) holds the places of all snapshots. A
further coordinate sets the snapshots farther apart than any two places within one, so that no
search needs a loop over them.
"""

import numpy as np

from langevidence.core.arrays import Array


def snapshots_of(recordings: Array, frames: Array) -> Array:
    """Number the snapshots of some rows from 0 on, by recording and then by time, given each row's
    recording and frame."""
    frames = frames - frames.min()
    return np.unique(recordings * (frames.max() + 1) + frames, return_inverse=True)[1]


class SnapshotTree:
    """This tree finds neighbours among places, each within its own snapshot.

    Its answers are indices into the places that it was built from.
    """

    def __init__(self, places: Array, snapshots: Array) -> None:
        """Build the tree of (places, axes) positions in µm, given the (places,) whole numbers of
        their snapshots."""
        from scipy.spatial import KDTree  # It is slow to import, and many analyses have no field.

        # No two places of one snapshot are this far apart.
        self._diameter = 1 + float(np.ptp(places, axis=0).sum()) if len(places) else 1.0
        # Splits at the middle of a box keep a snapshot together, and are quicker than at medians.
        self._tree = KDTree(self._set_apart(places, snapshots), balanced_tree=False)

    def nearest(self, places: Array, snapshots: Array, count: int) -> tuple[Array, Array]:
        """Find the `count` nearest of the tree's places to each of these, nearest first.

        Return their distances and their indices, both as (places, count). Where a snapshot has too
        few, the distance is infinite and the index −1. A place of the tree finds itself too.
        """
        distances, indices = self._tree.query(
            self._set_apart(places, snapshots),
            list(range(1, count + 1)),
            distance_upper_bound=self._diameter,
        )
        return distances, np.where(np.isfinite(distances), indices, -1)

    def pairs_within(self, reach: float) -> Array:
        """List each pair of the tree's places that are at most `reach` µm apart, once, as
        (pairs, 2). The caller must keep the reach short enough for the pairs to fit in memory."""
        return self._tree.query_pairs(min(reach, self._diameter), output_type="ndarray")

    def _set_apart(self, places: Array, snapshots: Array) -> Array:
        return np.column_stack([places, 2 * self._diameter * snapshots])
