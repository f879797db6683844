"""This module simulates movies of cells that follow fibres, and movies on a stage that moves.

Along and across the fibres, a cell is an Ornstein-Uhlenbeck walker whose diffusion coefficient is
its velocity's variance times its persistence time. Lengths are in µm and times in frames.
"""

import math
from dataclasses import replace

import numpy as np

from langevidence.core.arrays import Array
from langevidence.studies.simulation.together import Walkers, paths_from
from langevidence.tracks.track import Track


def on_fibres(
    walkers: Walkers,
    anisotropy: float,
    angle: float,
    rng: np.random.Generator,
    by_persistence: bool = False,
) -> Array:
    """Simulate the (frames, cells, axes) paths of cells whose motility is 1 + `anisotropy` times
    that of `walkers` along the fibres, and 1 − `anisotropy` times that across them.

    The fibres lie at `angle` degrees from +x toward +y. The cells are faster along them or, with
    `by_persistence`, only more persistent.
    """
    steps = walkers.steps(walkers.cells, rng)
    for axis, factor in enumerate((1 + anisotropy, 1 - anisotropy)):
        if by_persistence:
            own = walkers._replace(persistence=factor * walkers.persistence)
            steps[..., axis] = own.steps(walkers.cells, rng)[..., axis]
        else:
            steps[..., axis] *= math.sqrt(factor)
    turned = (steps[..., 0] + 1j * steps[..., 1]) * np.exp(1j * math.radians(angle))
    steps[..., 0], steps[..., 1] = turned.real, turned.imag
    return paths_from(walkers.places(walkers.cells, rng), steps)


def with_beads(
    walkers: Walkers, paths: Array, stage: Array, beads: int, rng: np.random.Generator
) -> list[Track]:
    """Film (frames, cells, axes) paths and some fixed beads on a stage with this (frames, axes)
    path. The beads come last, have the condition "bead", and have the cells' position error."""
    places = np.broadcast_to(walkers.places(beads, rng), (len(paths), beads, walkers.axes))
    tracks = walkers.filmed(np.hstack([paths, places]) + stage[:, None], rng)
    cells = paths.shape[1]
    return [*tracks[:cells], *(replace(track, condition="bead") for track in tracks[cells:])]
