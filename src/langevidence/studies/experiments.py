"""Simulated experiments: cells that differ, in movies that differ, under known conditions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.analysis.population.quantities import quantities_of
from langevidence.arrays import Array
from langevidence.models.activity import Activity, moment
from langevidence.models.catalogue import get_model
from langevidence.models.hat_dynamics import Ring
from langevidence.models.observation import PLANE, Observation
from langevidence.seeds import stream
from langevidence.tracks.track import Track

_ACTIVITY = Activity(Observation(noise=True, drift=True))
_SPREAD, _COUPLING = 0.5, 0.3
_SWITCHING = 0.4  # kappa times the persistence time
_RING = Ring(D=1.0, gamma=10.0, v_r=1.0)
_RATES_APART = 10.0  # MK's u; its two parts have the same variance
_DRIFT_SCATTER = 0.2  # of a movie's drift over the speed, in units of the movie's other scatter


class Cell(NamedTuple):
    speed: float  # µm/s, without the drift
    persistence: float  # s; for MK and the Hat, the integral of the velocity's correlation
    drift: tuple[float, float] = (0.0, 0.0)  # over the speed


@dataclass(frozen=True)
class Experiment:
    """Each spread is that of the logarithms of speed and of persistence."""

    conditions: Mapping[str, Cell]  # the median cell of each
    law: str = "Activity"  # or OU, MK or Hat
    frame_interval: float = 60.0
    error: float = 0.3  # of a position, in steps of the first condition's median cell
    points: tuple[int, int] = (10, 100)  # the fewest and the most
    replicates: int = 3
    cells: int = 30  # in each movie
    cell_spread: float = 0.3
    movie_spread: float = 0.15  # of the position error too, doubled
    shared_spread: float = 0.0  # of replicates that all conditions share; 0 for none

    def simulate(self, rng: np.random.Generator) -> list[Track]:
        tracks, dt = list[Track](), self.frame_interval
        step = next(iter(self.conditions.values())).speed * dt
        days = self.shared_spread * rng.standard_normal((self.replicates, 2))
        for name, median in self.conditions.items():
            for number, day in enumerate(days, start=1):
                movie = f"{name}_{number}"
                replicate = f"day {number}" if self.shared_spread else movie
                *own, blur, x, y = self.movie_spread * rng.standard_normal(5)
                drift = median.drift[0] + _DRIFT_SCATTER * x, median.drift[1] + _DRIFT_SCATTER * y
                for _ in range(self.cells):
                    factors = np.exp(day + own + self.cell_spread * rng.standard_normal(2))
                    cell = Cell(median.speed * factors[0], median.persistence * factors[1], drift)
                    count = int(rng.integers(*self.points, endpoint=True))
                    path = self._path(cell, self.error * step * math.exp(2 * blur), count, rng)
                    id = f"{movie}:{len(tracks) + 1}"
                    tracks.append(
                        Track(id, np.arange(count), path, dt, movie, None, name, replicate)
                    )
        return tracks

    def truth(self, condition: str) -> dict[str, float]:
        """What `analyse` should find: geometric means over cells, and the mean drift."""
        cell = self.conditions[condition]
        found = {
            "speed": cell.speed * math.hypot(1, *cell.drift),
            "persistence_time": cell.persistence,
            "motility": cell.speed**2 * cell.persistence / PLANE,
        }
        if self.law == "Activity":
            own = quantities_of(_ACTIVITY, _ACTIVITY.row(_activity(cell, 0)), None)
            found = {name: float(own[name]) for name in (*found, "activity_spread")}
        mean_speed = cell.speed * math.exp(self.cell_spread**2 / 2)
        return found | {
            "drift_x": mean_speed * cell.drift[0],
            "drift_y": mean_speed * cell.drift[1],
        }

    def _path(self, cell: Cell, sigma: float, count: int, rng: np.random.Generator) -> Array:
        dt = self.frame_interval
        if self.law == "Activity":
            return _ACTIVITY.simulate(_ACTIVITY.row(_activity(cell, sigma)), dt, count - 1, rng)
        model = get_model(self.law, values := _other(self.law, cell) | {"sigma": sigma})
        drifted = np.outer(np.arange(count) * dt * cell.speed, cell.drift)
        return model.simulate(model.row(values), dt, count - 1, rng) + drifted


def _activity(cell: Cell, sigma: float) -> dict[str, float]:
    rate, unit = 1 / cell.persistence, cell.speed / float(moment(_SPREAD, 1))
    return {
        "D": rate * cell.speed**2 / (PLANE * float(moment(_SPREAD, 2))),
        **{"gamma": rate, "spread": _SPREAD, "kappa": _SWITCHING * rate, "coupling": _COUPLING},
        **{"sigma": sigma, "drift_x": unit * cell.drift[0], "drift_y": unit * cell.drift[1]},
    }


def _other(law: str, cell: Cell) -> dict[str, float]:
    square, rate = cell.speed**2, 1 / cell.persistence
    slow = rate * (1 + 1 / _RATES_APART) / 2
    faster, quicker = (
        square / float(_RING.mean_square_speed),
        rate / float(_RING.matched_ou()["gamma"]),
    )
    return {
        "OU": {"D": square * rate / PLANE, "gamma": rate},
        "MK": {"D": square * slow * (1 + _RATES_APART) / 4, "d1": slow, "u": _RATES_APART, "s": 1},
        "Hat": {
            "D": _RING.D * faster * quicker,
            "gamma": _RING.gamma * quicker / faster,
            "v_r": _RING.v_r * math.sqrt(faster),
        },
    }[law]


# The treated cells are faster by a half, as persistent, and drift toward +x.
EXAMPLE = Experiment(
    {"control": Cell(4 / 60, 240), "treated": Cell(6 / 60, 240, (0.25, 0))},
    points=(10, 60),
    movie_spread=0.07,
    shared_spread=0.15,
)


def example_table(seed: int) -> pd.DataFrame:
    return exported_table(EXAMPLE.simulate(stream(seed, "example")))


def exported_table(tracks: Sequence[Track]) -> pd.DataFrame:
    """As a tracker would write it."""
    tables = [
        pd.DataFrame(track.positions.round(3), columns=["x [um]", "y [um]"]).assign(
            **{"frame": track.frames, "t [s]": track.frames * track.frame_interval},
            **{"track": number, "condition": track.condition, "replicate": track.replicate},
        )
        for number, track in enumerate(tracks, start=1)
    ]
    order = ["condition", "replicate", "track", "frame", "t [s]", "x [um]", "y [um]"]
    return pd.concat(tables)[order]
