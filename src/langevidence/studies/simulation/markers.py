"""This module simulates movies of cells whose motion goes with a measurement, called the marker.

A cell's pace is the factor by which its steps are longer than those of `Walkers`. A step takes the
marker at its start. Effects are logarithms of ratios: for one unit of a number, which is about its
standard deviation, or for the level "on" of a label against "off". Times are in frames.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.ou_frame import autoregression
from langevidence.studies.simulation.together import Walkers, paths_from
from langevidence.tracks.track import Track

# A step whose persistence changes is summed from this many parts of a frame.
_SUBSTEPS = 8
# A marker bleaches, and the pace falls with it, with a time constant of this share of the movie.
_FADING = 0.5


class Marker(NamedTuple):
    """These settings say how a marker changes, and what goes with it."""

    within: float = 0.0  # This is the effect on the pace of its changes about its cell's mean.
    between: float = 0.0  # This is the effect on the pace of that mean.
    on_error: float = 0.0  # This is its effect on the position error.
    on_persistence: float = 0.0  # This is its effect on the persistence, at the same frame speed.
    memory: float = 8.0  # The marker forgets its value over this time.
    delay: int = 0  # The pace follows the marker this much later.
    is_label: bool = False
    bleaching: float = 0.0  # The marker falls by up to this many units, and ln pace by a quarter.
    pace_spread: float = 0.25  # This is the standard deviation of ln pace between cells.
    pace_wander: float = 0.0  # This is that of a part of ln pace with the marker's memory.

    def values(self, frames: int, cells: int, rng: np.random.Generator) -> Array:
        """Draw the (frames, cells) values. Half their variance lies between cells, before a label
        is cut from them so that it is 1 for a third of the time."""
        values = (rng.standard_normal(cells) + self.wandering(frames, cells, rng)) / math.sqrt(2)
        return (values > 0.43).astype(float) if self.is_label else values

    def wandering(self, frames: int, cells: int, rng: np.random.Generator) -> Array:
        """Draw (frames, cells) values of variance 1 that forget themselves over the memory."""
        decay, kicks = math.exp(-1 / self.memory), rng.standard_normal((frames, cells))
        kicks[1:] *= math.sqrt(1 - decay**2)
        return autoregression(kicks, decay)


def marked_movie(
    walkers: Walkers,
    marker: Marker,
    rng: np.random.Generator,
    movie: str = "movie",
    steps: Array | None = None,
) -> list[Track]:
    """Simulate one movie, whose tracks have the measurement "marker". The (frames − 1, cells, axes)
    `steps` of any other motion may stand in for the walkers' own."""
    frames, cells = walkers.frames, walkers.cells
    values = marker.values(frames, cells, rng)
    means, faded = values.mean(axis=0), np.expm1(-np.arange(frames) / (_FADING * frames))[:, None]
    log_paces = (
        marker.within * (np.roll(values, marker.delay, axis=0) - means)
        + marker.between * means
        + marker.pace_spread * rng.standard_normal(cells)
        + marker.pace_wander * marker.wandering(frames, cells, rng)
        + marker.bleaching / 4 * faded
    )
    values = values + marker.bleaching * faded
    if marker.on_persistence:
        steps = _steps_of(
            walkers, walkers.persistence * np.exp(marker.on_persistence * values), rng
        )
    steps = walkers.steps(cells, rng) if steps is None else steps
    paths = paths_from(walkers.places(cells, rng), steps * np.exp(log_paces[:-1, :, None]))
    errors = walkers.error * np.exp(marker.on_error * values)[..., None]
    seen = paths + errors * rng.standard_normal(paths.shape)
    columns = np.where(values > 0.5, "on", "off") if marker.is_label else values
    return [
        replace(track, replicate=movie, measurements={"marker": column})
        for track, column in zip(
            walkers._replace(error=0.0).filmed(seen, rng, movie), columns.T, strict=True
        )
    ]


def _steps_of(walkers: Walkers, persistences: Array, rng: np.random.Generator) -> Array:
    """Simulate (frames − 1, cells, axes) steps whose velocity is forgotten over these (frames,
    cells) times. Each is scaled to the walkers' speed, which so is their frame speed."""
    shape, steps = (walkers.cells, walkers.axes), []
    velocities, apart = rng.standard_normal(shape), np.arange(1, _SUBSTEPS)
    for times in persistences[:-1, :, None]:
        decays, total = np.exp(-1 / (_SUBSTEPS * times)), np.zeros(shape)
        for kicks in rng.standard_normal((_SUBSTEPS, *shape)):
            velocities = decays * velocities + np.sqrt(1 - decays**2) * kicks
            total += velocities
        variances = _SUBSTEPS + 2 * decays**apart @ (_SUBSTEPS - apart)
        steps.append(total / np.sqrt(variances)[:, None])
    return np.array(steps) * walkers.speed / math.sqrt(walkers.axes)
