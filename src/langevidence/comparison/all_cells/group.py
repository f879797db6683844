"""This module holds a condition's cells in the form in which they are fitted together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from langevidence.estimators.joint.result import CellTrack
from langevidence.estimators.priors import Scale
from langevidence.tracks.statistics import typical_speed
from langevidence.tracks.track import Track


class CellGroup(NamedTuple):
    """A group holds the cells of one condition, which one law is to describe."""

    condition: str
    ids: list[str]  # These name the cells' tracks, in the order of `cells`.
    cells: list[CellTrack]
    axes: int  # Each cell's positions have this many columns.
    scale: Scale  # The priors are scaled to this frame interval and speed.

    @classmethod
    def of(cls, tracks: Sequence[Track], axes: int) -> "CellGroup":
        """Make a group of one condition's tracks, which have no breaks, from their first `axes`
        coordinates."""
        cells = [
            CellTrack(track.filled(with_z=True)[:, :axes].copy(), float(track.frame_interval))
            for track in tracks
        ]
        scale = Scale(float(np.median([cell.dt for cell in cells])), typical_speed(tracks))
        return cls(tracks[0].condition, [track.id for track in tracks], cells, axes, scale)
