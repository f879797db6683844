"""The coordinates in which cells differ normally, their priors, and the law that they stand for.

Speeds are in units of the experiment's typical speed, and times in frames.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from langevidence.arrays import Array
from langevidence.models.activity import Activity, moment
from langevidence.models.observation import DRIFTS, ERRORS, Observation
from langevidence.tracks.statistics import typical_speed
from langevidence.tracks.track import Track

REPLICATE_FREEDOM = 4  # of the half-t prior on a spread between replicates or movies
_WIDEST_SPREAD = 2.0
_FARTHEST = 12.0  # that a coordinate counts, which keeps the filter clear of overflow


class Coordinate(NamedTuple):
    """The priors of one, or as arrays those of all."""

    centre: Any  # of the normal prior on a condition's mean
    width: Any  # its standard deviation
    between_cells: Any = 0.0  # the scale of the half-normal prior on that spread
    with_speed: Any = 0.0  # the width of the normal prior on its slope against a cell's ln speed
    between_replicates: Any = 0.0  # the scale of the half-t prior on that spread


_SPEED = Coordinate(0.0, 1.5, 0.5, 0.0, 0.3)  # ln of the speed without the drift
_PERSISTENCE = Coordinate(math.log(3), 2.0, 0.5, 0.5, 0.2)  # ln
_SPREAD = Coordinate(-1.2, 1.5, 0.5, 0.5, 0.2)  # logit
_ERROR = Coordinate(math.log(0.2), 1.5, 0.3, 0.5, 0.4)  # ln
_DRIFT = Coordinate(0.0, 1.0, 0.15, 0.2, 0.05)  # the mean velocity over the cell's own speed
# One track says too little of these two, so the cells of a condition share them.
_KAPPA = Coordinate(math.log(0.15), 1.2)  # ln
_COUPLING = Coordinate(0.5, 0.3)
_FIRST_ERROR = 3  # its column


class Coordinates:
    """`points` have a row for each cell. The first `varying` columns differ between cells."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        self.axes = tracks[0].points().shape[1]
        self.model = Activity(Observation(noise=True, drift=True, axes=self.axes))
        self.speed = typical_speed(tracks)
        self.frame = float(np.median([track.frame_interval for track in tracks]))
        errors, drifts = [_ERROR] * (self.axes - 1), [_DRIFT] * self.axes
        listed = [_SPEED, _PERSISTENCE, _SPREAD, *errors, *drifts, _KAPPA, _COUPLING]
        self.priors = Coordinate(*np.transpose(listed))
        self.size, self.varying = len(listed), len(listed) - 2

    def rows(self, points: Array) -> Array:
        """The model's."""
        speed, persistence, spread, *seen_as, kappa, coupling = points.T.clip(-_FARTHEST, _FARTHEST)
        speed, spread = self.speed * np.exp(speed), _WIDEST_SPREAD * expit(spread)
        gamma = np.exp(-persistence) / self.frame
        values = {
            "D": gamma * speed**2 / (self.axes * moment(spread, 2)),
            "gamma": gamma,
            "spread": spread,
            "kappa": np.exp(kappa) / self.frame,
            "coupling": coupling,
        }
        for error, own in zip(ERRORS, seen_as[: -self.axes], strict=False):
            values[error.name] = self.speed * self.frame * np.exp(own)
        unit = speed / moment(spread, 1)
        for drift, own in zip(DRIFTS, seen_as[-self.axes :], strict=False):
            values[drift.name] = unit * own
        return np.array([values[name] for name in self.model.names]).T

    def twins(self, points: Array, levels: Array) -> Array:
        """Cells whose levels of activity all lie higher by that many. A track that keeps to a few
        levels fits them about as well."""
        _, _, spread, *_, coupling = points.T
        rise, twins = levels * _WIDEST_SPREAD * expit(spread), points.copy()
        twins[:, 0] += rise
        twins[:, _FIRST_ERROR : self.varying - self.axes] += (coupling * rise)[:, None]
        return twins
