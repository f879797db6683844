"""Many tracks measured at once."""

from collections.abc import Sequence

import numpy as np

from langevidence.core.arrays import Array
from langevidence.tracks.statistics import displacements


class Paths:
    """Tracks end to end, with missed frames between them so that no lag joins two."""

    def __init__(self, paths: Sequence[Array], longest_lag: int) -> None:
        gap = np.full((longest_lag + 2, paths[0].shape[1]), np.nan)
        self.positions = np.vstack([part for path in paths for part in (path, gap)])
        self.owners = np.repeat(np.arange(len(paths)), [len(path) + len(gap) for path in paths])
        self._count = len(paths)

    def squares(self, lag: int) -> Array:
        x, y = displacements(self.positions[:, :2], lag).T
        return x**2 + y**2

    def by_track(self, values: Array) -> tuple[Array, Array]:
        """Each track's mean of the values that start in it, and their number."""
        known = ~np.isnan(values)
        owners = self.owners[: len(values)][known]
        counts = np.bincount(owners, minlength=self._count)
        sums = np.bincount(owners, values[known], self._count)
        return sums / np.where(counts, counts, np.nan), counts
