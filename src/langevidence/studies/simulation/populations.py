"""This module simulates populations of cells that follow one known law, as a microscope sees them.

Cells differ in two ways. A cell's pace multiplies its speeds, and its time scale multiplies its
durations, so its path is pace · time scale · r(t / time scale), where r is a path of the typical
cell. The logarithms of both are normal over cells. One frame is taken every minute.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.seeds import stream
from langevidence.studies.simulation import reference_laws
from langevidence.tracks.track import Track

# This is the frame interval in s. It is also the unit of time of the laws' parameters.
MINUTE = 60.0
# Cells start anywhere in a field of this width, in µm, which is that of a 20× objective.
_FIELD = 600.0
# The typical cell's root-mean-square step is measured on this many cells of `_MEASURED_STEPS`
# steps, which gives it to about 1%.
_MEASURED_CELLS = 500
_MEASURED_STEPS = 20


class KnownLaw(NamedTuple):
    """This is a law's simulator, together with the parameters of an ordinary cell."""

    simulate: Callable[..., Array]
    typical: Mapping[str, float]  # These are in µm and minutes.
    axes: int = 2  # Populations have this many axes by default.
    # This is true if the law depends on the position, which then counts from the origin.
    is_centred: bool = False


# In the plane, each of these cells moves at about 1 µm/min and remembers its direction for about
# 4 minutes.
KNOWN_LAWS = {
    "BM": KnownLaw(reference_laws.brownian, {"D": 0.25}),
    "OU": KnownLaw(reference_laws.ornstein_uhlenbeck, {"D": 0.125, "gamma": 0.25}),
    # The two memories last 10 and 1.4 minutes, and have equal variances.
    "MK": KnownLaw(reference_laws.memory_kernel, {"D": 0.2, "d1": 0.1, "u": 7.0, "s": 1.0}),
    # The speed varies by about a quarter, as it does in the paper's benchmark.
    "Hat": KnownLaw(reference_laws.hat, {"D": 0.25, "gamma": 2.0, "v_r": 1.0}),
    # The activity varies by a factor of 1.6, and changes over 12 minutes.
    "Activity": KnownLaw(
        reference_laws.activity, {"D": 0.08, "gamma": 0.25, "spread": 0.5, "kappa": 0.08}
    ),
    # The cell stays about 5 µm from its centre.
    "Trap": KnownLaw(reference_laws.trap, {"D": 0.125, "gamma": 0.25, "k": 0.04}),
    # A full circle takes 21 minutes.
    "Circling": KnownLaw(
        reference_laws.circling, {"D": 0.25, "gamma": 2.0, "v_r": 1.0, "omega": 0.3}
    ),
    # Along its axis the cell is twice as fast as across it, and remembers for 5 minutes against 2.
    "Anisotropic": KnownLaw(
        reference_laws.anisotropic,
        {"D_along": 0.16, "gamma_along": 0.2, "D_across": 0.1, "gamma_across": 0.5},
    ),
    "Run-and-tumble": KnownLaw(reference_laws.run_and_tumble, {"speed": 1.0, "rate": 0.25}),
    # The mean squared displacement grows as t^1.5.
    "Fractional": KnownLaw(reference_laws.fractional, {"D": 0.25, "hurst": 0.75}),
    # The ring has the Hat's shape and half its rates. The brief velocity has half its speed, and
    # lasts 1.4 minutes.
    "Hat-memory": KnownLaw(
        reference_laws.hat_memory,
        {"D": 0.125, "gamma": 1.0, "v_r": 1.0, "D_brief": 0.0875, "gamma_brief": 0.7},
    ),
    # The cell swings 3.5 µm to either side, once in 16 minutes.
    "Limit-cycle": KnownLaw(
        reference_laws.van_der_pol,
        {"D": 0.02, "k": 0.16, "mu": 0.3, "beta": 0.1},
        axes=1,
        is_centred=True,
    ),
}


class SimulatedPopulation(NamedTuple):
    """These are the observed positions of a population's cells, and the truth behind them."""

    # Each cell's have the shape (frames, axes), in µm, with NaN for a missed frame.
    positions: list[Array]
    paces: Array  # The shape is (cells,), and the typical cell has 1.
    time_scales: Array  # The shape is (cells,), and the typical cell has 1.
    sigma: float  # This is the standard deviation of the position error along an axis, in µm.

    def tracks(self, condition: str = "") -> list[Track]:
        """Return the cells as tracks of one movie. Motion along one axis has y = 0."""
        tracks = []
        for number, positions in enumerate(self.positions):
            frames, axes = positions.shape
            x_and_y = np.pad(positions, ((0, 0), (0, 1)))[:, :2]
            z = positions[:, 2] if axes == 3 else None
            name = f"{condition}:{number}" if condition else str(number)
            tracks.append(Track(name, np.arange(frames), x_and_y, MINUTE, condition, z, condition))
        return tracks


def simulate_population(
    law: str,
    rng: np.random.Generator,
    cells: int = 60,
    points: int | Sequence[int] = 60,
    *,
    axes: int | None = None,
    error: float = 0.15,
    pace_spread: float = 0.3,
    time_spread: float = 0.25,
    gaps: float = 0.0,
    drift: Sequence[float] | float = 0.0,
    **changed: float,
) -> SimulatedPopulation:
    """Simulate cells that follow one of KNOWN_LAWS.

    `points` is the number of frames, for all cells or for each. `error` is the position error along
    an axis, as a share of the typical cell's root-mean-square step. The two spreads are standard
    deviations of logarithms. `gaps` is the chance that a frame is missed, unless it is a track's
    first or last. `drift` is a velocity in µm/min that all cells share. Further arguments replace
    the typical cell's parameters, in µm and minutes.
    """
    known = KNOWN_LAWS[law]
    axes, values = axes or known.axes, {**known.typical, **changed}
    lengths = np.broadcast_to(points, cells)
    paces, time_scales = np.exp(rng.normal(0, [[pace_spread], [time_spread]], (2, cells)))
    paths = known.simulate(1 / time_scales, lengths.max() - 1, axes, rng, **values)
    paths *= (paces * time_scales)[:, None, None]
    if not known.is_centred:
        paths += rng.uniform(-_FIELD / 2, _FIELD / 2, (cells, 1, axes))
    sigma = error * typical_step(law, axes, **values)
    paths += np.arange(lengths.max())[:, None] * drift + rng.normal(0, sigma, paths.shape)
    positions = [path[:length] for path, length in zip(paths, lengths, strict=True)]
    for path in positions:
        path[1:-1][rng.random(len(path) - 2) < gaps] = np.nan
    return SimulatedPopulation(positions, paces, time_scales, sigma)


@cache
def typical_step(law: str, axes: int, **values: float) -> float:
    """Measure the root-mean-square length in µm of a true step, for a cell with these
    parameters."""
    dt, rng = np.ones(_MEASURED_CELLS), stream(0, "typical step")
    moves = np.diff(KNOWN_LAWS[law].simulate(dt, _MEASURED_STEPS, axes, rng, **values), axis=1)
    return float(np.sqrt(np.vecdot(moves, moves).mean()))
