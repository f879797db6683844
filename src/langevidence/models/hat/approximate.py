"""The Mexican hat under its two quick likelihoods: the paper's, and one with position error."""

from dataclasses import dataclass

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.flags import Kind
from langevidence.filters.transformed import TransformedTrack
from langevidence.models.formula import Formula
from langevidence.models.hat.dynamics import HatLaw
from langevidence.models.hat.exact import ExactHat
from langevidence.models.hat.likelihoods import (
    closure_innovations,
    moment_closure,
    transformed_gaussian,
)
from langevidence.models.model import FormulaLaw, Model
from langevidence.models.observation import NOISY, PLAIN, Observation

COARSE = 2.0  # speed relaxations a frame, beyond which the closure loses more than it can spare
# Nats a step, for each e-fold by which steps are more alike than normal ones. This bounds what
# `make benchmark ARGS=shortfall` measures.
_SHORTFALL = 0.75
_BY_CHANCE = 1.5  # standard errors by which normal steps may seem alike
_THINNEST = 1e-3


class _ApproximateHat(HatLaw, FormulaLaw):
    def seen_through(self, observation: Observation) -> Model | None:
        return {PLAIN: Hat(), NOISY: NoisyHat()}.get(observation)

    def exact_form(self) -> Model:
        return ExactHat(self.observation)


class Hat(_ApproximateHat):
    """dr/dt = v,  dv/dt = −γ v (|v|² − v_r²) + √(2D) ξ,  as a transformed Gaussian"""

    law = "Hat"
    allows_gaps = False

    def formula(self, positions: Array, dt: float) -> Formula:
        return transformed_gaussian(positions, dt)

    def innovations(self, row: Array, positions: Array, dt: float) -> Array:
        track, ring = TransformedTrack(positions, dt), self.ring(row)
        excess = np.square(track.velocities).sum(axis=1, keepdims=True) - ring.v_r**2
        force = -ring.gamma * excess * track.velocities
        return track.whitened(force[..., None])[..., 0] / np.sqrt(ring.D)

    def simulated_innovations(
        self, row: Array, missed: Array, dt: float, count: int, rng: np.random.Generator
    ) -> Array:
        tracks = self.replicas(row, dt, len(missed) - 1, count, rng).transpose(2, 0, 1)
        return np.array([self.innovations(row, track, dt) for track in tracks])

    def doubts(self, rows: Array, dt: float) -> dict[str, Array]:
        """Past this point the map from V to Q folds, and the likelihood is no density."""
        ring = self.ring(rows)
        return {Kind.HAT_FOLDED: ring.gamma * ring.v_r**2 * dt / 2 > 1}


@dataclass(frozen=True)
class NoisyHat(_ApproximateHat):
    """The same law with position error, by moment closure. That predicts a normal law where the
    truth is a ring, so it lies below the Hat's own likelihood."""

    law = Hat.law
    observation: Observation = NOISY

    def formula(self, positions: Array, dt: float) -> Formula:
        return moment_closure(positions, dt)

    def innovations(self, row: Array, positions: Array, dt: float) -> Array:
        return closure_innovations(row, np.ascontiguousarray(positions)[..., None], dt)[..., 0]

    def simulated_innovations(
        self, row: Array, missed: Array, dt: float, count: int, rng: np.random.Generator
    ) -> Array:
        tracks = self.replicas(row, dt, len(missed) - 1, count, rng)
        tracks[missed] = np.nan
        return closure_innovations(row, tracks, dt).transpose(2, 0, 1)

    def doubts(self, rows: Array, dt: float) -> dict[str, Array]:
        return {Kind.HAT_COARSE: self.ring(rows).relaxation_rate * dt > COARSE}

    def shortfall(self, positions: Array) -> float:
        """A ring gains on a normal law only so far as the steps are more alike in length than
        normal ones, whose squares have a relative spread of 1. The posterior is no guide: where
        the closure fails, it settles on no ring at all."""
        squares = np.square(np.diff(positions, axis=0)).sum(axis=1)
        squares = squares[~np.isnan(squares)]
        if len(squares) < 2 or not squares.any():
            return 0.0
        spread = np.clip(squares.std() / squares.mean(), _THINNEST, 1)
        if spread > 1 - _BY_CHANCE / np.sqrt(len(squares)):
            return 0.0
        return float(_SHORTFALL * len(squares) * np.log(1 / spread))
