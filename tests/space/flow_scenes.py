"""These are the simulated cells that the tests of flows share.

They have a speed of 1 µm/min, a persistence of 4 min and a motility of 2 µm²/min. Their position
error is 0.4 of a step, and half that where they are read in pixels.
"""

from typing import NamedTuple

import numpy as np

from langevidence.population.flow.approach import Target
from langevidence.population.flow.finding import flows_in
from langevidence.studies.simulation.together import Walkers, paths_from
from langevidence.studies.simulation.wounds import around_a_point, closing
from langevidence.tracks.points import Points

CELLS = Walkers(error=0.4)
FEW = CELLS._replace(cells=60)
MIDDLE = CELLS.width / 2


def filmed(walkers, simulate, rng):
    return walkers.filmed(simulate(walkers, rng=rng), rng)


def free(walkers, rng):
    return paths_from(walkers.places(walkers.cells, rng), walkers.steps(walkers.cells, rng))


def flow_of(tracks):
    """Give the flow that is found in the tracks of one condition, or None."""
    return flows_in(Points.of(tracks)).get("")


class Scene(NamedTuple):
    """A scene has cells that head for a line at a random angle or, given a `radius`, for a point.
    The speed is in µm/min, and is negative if they leave."""

    speed: float
    walkers: Walkers = CELLS
    gap: float = 100
    sheets: int = 2
    radius: float | None = None

    def filmed(self, rng):
        """Simulate a movie, and return its tracks and its true target."""
        walkers, middle = self.walkers, (self.walkers.width / 2,) * self.walkers.axes
        if self.radius:
            paths = around_a_point(walkers, lambda _: self.speed, rng, self.radius)
            return walkers.filmed(paths, rng), Target(middle)
        angle = rng.uniform(0, 180)
        paths = closing(walkers, lambda _: self.speed, rng, angle, self.gap, self.sheets)
        return walkers.filmed(paths, rng), Target(middle[:2], angle)

    def speed_error(self):
        """Give the standard error that theory allows, over the speed. The mean velocity of n
        walkers over the time T has the variance 2 D / (n T) along one axis."""
        cells, frames, *_, axes = self.walkers
        return np.sqrt(2 * 4 / axes / (cells * (frames - 1))) / abs(self.speed)
