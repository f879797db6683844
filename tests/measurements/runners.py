"""This module simulates cells that run at a fixed speed and stop dead in turn.

It shares no code with the package's simulators, and no assumption with the model that is fitted: a
cell's speed is constant, and its heading changes within frames. Lengths are in µm and times in
frames, of one minute each.
"""

from typing import NamedTuple

import numpy as np

import langevidence as le

# Each frame is simulated in this many parts.
PARTS = 4


class Runners(NamedTuple):
    """These settings say how the cells of a movie run, rest and are filmed."""

    cells: int = 60
    frames: int = 60
    run: float = 20.0  # This is the mean duration of a run. Cells never rest if it is infinite.
    rest: float = 10.0
    speed: float = 1.0
    pace_spread: float = 0.0  # Cells differ by this much in ln speed.
    persistence: float = 4.0
    tumbles: bool = False  # The heading then changes at once and at random, and does not diffuse.
    forgets: bool = False  # A cell then leaves each rest in a new direction.
    error: float = 0.2
    axes: int = 2

    def movie(self, rng, name="control"):
        """Simulate the tracks of one movie, which is a condition of its own."""
        shape = self.cells, self.axes
        speeds = self.speed * rng.lognormal(0, self.pace_spread, self.cells)
        rests = rng.random(self.cells) < self.rest / (self.run + self.rest)
        headings, paths = unit(rng.normal(size=shape)), [rng.uniform(0, 2000, shape)]
        for _ in range(self.frames - 1):
            rests ^= rng.random(self.cells) < 1 / np.where(rests, self.rest, self.run)
            step = np.zeros(shape)
            for _ in range(PARTS):
                headings = self.turned(headings, rests, rng)
                step += headings * np.c_[speeds * ~rests] / PARTS
            paths.append(paths[-1] + step)
        seen, frames = rng.normal(paths, self.error).swapaxes(0, 1), np.arange(self.frames)
        heights = seen[..., 2] if self.axes == 3 else [None] * self.cells
        return [
            le.Track(f"{name}:{number}", frames, path[:, :2], 60.0, name, z, name)
            for number, (path, z) in enumerate(zip(seen, heights, strict=True))
        ]

    def turned(self, headings, rests, rng):
        """Give the (cells, axes) headings after one part of a frame."""
        rate, kicks = 1 / (PARTS * self.persistence), rng.normal(size=headings.shape)
        is_new = (self.forgets & rests) | (self.tumbles & (rng.random(self.cells) < rate))
        across = kicks - headings * np.c_[np.vecdot(kicks, headings)]
        turns = 0 if self.tumbles else np.sqrt(2 * rate / (self.axes - 1)) * across
        return unit(np.where(np.c_[is_new], kicks, headings + turns))


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
