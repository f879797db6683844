"""Many tracks measured at once."""

from collections.abc import Sequence

import numpy as np

from langevidence.core.arrays import Array
from langevidence.tracks.statistics import displacements
from langevidence.tracks.track import Track


class Paths:
    """The pieces of tracks end to end, with missed frames between them so that no lag joins two."""

    def __init__(
        self, tracks: Sequence[Track], longest_lag: int, drifts: Array | None = None
    ) -> None:
        """Each track is taken less its row of `drifts`, in µm a frame."""
        pieces = [(cell, piece) for cell, track in enumerate(tracks) for piece in track.pieces()]
        paths = [piece.filled(with_z=True) for _, piece in pieces]
        if drifts is not None:
            for (cell, _), path in zip(pieces, paths, strict=True):
                path -= np.outer(np.arange(len(path)), drifts[cell])
        gap = np.full((longest_lag + 2, paths[0].shape[1]), np.nan)
        self.positions = np.vstack([part for path in paths for part in (path, gap)])
        self.owners = np.repeat([cell for cell, _ in pieces], [len(p) + len(gap) for p in paths])
        self._count = len(tracks)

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


def spans_of(tracks: Sequence[Track]) -> Array:
    """The frames that each track's longest piece covers."""
    return np.array([np.ptp(track.longest_piece().frames) + 1 for track in tracks])
