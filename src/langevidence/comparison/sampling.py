"""The stage that thins cleaned tracks to one sampling interval."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

from langevidence.storage.tables import Tables, from_rows
from langevidence.tracks.statistics import typical_speed
from langevidence.tracks.track import Track

Source: TypeAlias = Callable[[], Iterable[Track]]
"""Gives the same tracks at each call, so that a stage can pass over them without holding them."""


def subsample(cleaned: Source, stride: int) -> tuple[Source, Tables]:
    """Every stride-th frame of each track, and the table `scale`."""

    def thinned() -> Iterable[Track]:
        return (track.every(stride) for track in cleaned())

    first = next(iter(thinned()))
    scale = first.frame_interval, typical_speed(thinned()), first.points().shape[1]
    return thinned, {"scale": from_rows("scale", [scale])}
