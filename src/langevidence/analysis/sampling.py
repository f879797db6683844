"""The stage that thins cleaned tracks to one sampling interval."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

from langevidence.tables import Tables, from_rows
from langevidence.tracks.statistics import typical_speed
from langevidence.tracks.track import Track

Source: TypeAlias = Callable[[], Iterable[Track]]
"""Gives the same tracks at each call, so that a stage can pass over them without holding them."""


def subsample(cleaned: Source, stride: int) -> tuple[Source, Tables]:
    """Every stride-th frame of each track, and the table `scale`."""

    def thinned() -> Iterable[Track]:
        return (track.every(stride) for track in cleaned())

    dt = next(iter(thinned())).frame_interval
    return thinned, {"scale": from_rows("scale", [(dt, typical_speed(thinned()))])}
