"""This module simulates a movie whose cells pass from one condition to another along their paths.

Each cell has a pace of its own, which it keeps in every condition. A schedule gives each cell's
level in each frame, as (frames, cells) numbers, and a step has the level at its start. Lengths are
in µm and times in frames.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.studies.simulation.together import Walkers, in_a_flow, paths_from

# A flow's velocity is correlated over this many µm.
_FLOW_LENGTH = 100.0


def washed_in(walkers: Walkers, *frames: int) -> Array:
    """Make the schedule in which all cells pass to the next level at each of these frames."""
    levels = np.searchsorted(frames, np.arange(walkers.frames), "right")
    return np.tile(levels[:, None], walkers.cells)


def in_bouts(walkers: Walkers, duration: float, rng: np.random.Generator) -> Array:
    """Draw a schedule of two levels, whose bouts last this many frames on average."""
    switches = rng.random((walkers.frames, walkers.cells)) < 1 / duration
    return (rng.integers(2, size=walkers.cells) + switches.cumsum(axis=0)) % 2


def changing_table(
    walkers: Walkers,
    schedule: Array,
    factors: Sequence[float],
    spread: float,
    rng: np.random.Generator,
    flow: float = 0.0,
) -> pd.DataFrame:
    """Simulate a table with the columns track, frame, x, y and phase, whose levels are a, b and so
    on. Each level multiplies the steps by its entry of `factors`, and `spread` is the standard
    deviation of the cells' ln paces. `flow` is the share of a velocity's variance that neighbours
    have in common."""
    paces = np.exp(spread * rng.standard_normal(walkers.cells)) * np.take(factors, schedule[:-1])
    if flow:
        unpaced = in_a_flow(walkers, flow, _FLOW_LENGTH, rng)
        steps, starts = np.diff(unpaced, axis=0), unpaced[0]
    else:
        steps, starts = walkers.steps(walkers.cells, rng), walkers.places(walkers.cells, rng)
    paths = paths_from(starts, paces[..., None] * steps)
    x, y = (paths + walkers.error * rng.standard_normal(paths.shape)).T[:2].reshape(2, -1)
    track, frame = np.indices(schedule.T.shape).reshape(2, -1)
    phase = [chr(ord("a") + level) for level in schedule.T.ravel()]
    return pd.DataFrame({"track": track + 1, "frame": frame, "x": x, "y": y, "phase": phase})
