"""This module simulates cells that switch between two states, such as running and resting.

A bout is one unbroken stay in a state. Bouts last whole frames, and a movie begins at no special
moment in them. Lengths are in µm and times in frames, of one minute each.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.studies.simulation.together import Walkers, paths_from
from langevidence.tracks.track import Track

# Bouts are drawn for this many of the longest mean cycle before a movie begins, by which time the
# cells have forgotten that they all started a bout together.
_CYCLES_BEFORE = 6


class Bouts(NamedTuple):
    """These settings say how long cells stay out of a state and in it."""

    out: float = 20.0  # This is the mean duration of a bout out of the state.
    within: float = 10.0  # This is the mean duration of a bout in it.
    # A bout lasts one frame plus a negative binomial number of this shape. At 1 its end comes
    # without memory, as for an exponential duration, and at higher shapes it is more regular.
    shape: float = 1.0
    # Each cell has a log-normal factor on both its durations, with this standard deviation in the
    # logarithm. The factors leave the mean over all bouts as it is.
    cell_spread: float = 0.0

    @property
    def share(self) -> float:
        """This is the share of time that cells spend in the state."""
        return self.within / (self.within + self.out)

    def states(self, cells: int, frames: int, rng: np.random.Generator) -> Array:
        """Draw whether each cell is in the state in each frame, as (frames, cells)."""
        factors = rng.lognormal(self.cell_spread**2 / 2, self.cell_spread, cells)
        states = np.empty((frames, cells), bool)
        for cell, means in enumerate(np.outer(factors, [self.out, self.within]).clip(1)):
            start = int(means.sum() * rng.uniform(_CYCLES_BEFORE, 2 * _CYCLES_BEFORE))
            # Three times the expected number of cycles, and ten more, always reach the movie's end.
            cycles = 3 * int((start + frames) / means.sum()) + 10
            chances = self.shape / (self.shape + means - 1)
            ends = (1 + rng.negative_binomial(self.shape, chances, (cycles, 2))).cumsum()
            states[:, cell] = ends.searchsorted(start + np.arange(frames), "right") % 2
        return states


def switching_cells(
    walkers: Walkers,
    bouts: Bouts,
    rng: np.random.Generator,
    pace: float = 0.0,
    pace_spread: float = 0.0,
    movie: str = "movie",
) -> list[Track]:
    """Simulate a movie of walkers that move at this share of their `pace` while they are in a
    state. The label "state" says "in" or "out" for each frame, and a step takes the state at its
    start. Cells differ in ln pace with the standard deviation `pace_spread`."""
    states = bouts.states(walkers.cells, walkers.frames, rng)
    paces = np.where(states[:-1], pace, 1) * rng.lognormal(0, pace_spread, walkers.cells)
    steps = paces[..., None] * walkers.steps(walkers.cells, rng)
    tracks = walkers.filmed(paths_from(walkers.places(walkers.cells, rng), steps), rng, movie)
    return [
        replace(track, measurements={"state": np.where(own, "in", "out")})
        for track, own in zip(tracks, states.T, strict=True)
    ]
