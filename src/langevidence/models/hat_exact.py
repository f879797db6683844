"""The Mexican hat without the approximation, by a particle filter."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from langevidence.arrays import Array
from langevidence.models.hat import Hat
from langevidence.models.hat_closure import NoisyHat
from langevidence.models.hat_dynamics import (
    HAT_PARAMETERS,
    HatDynamics,
    flow_terms,
    log_stationary_density,
    matched_ou,
    speed_relaxation_rate,
)
from langevidence.models.model import SIGMA, Likelihood, Parameter, SampledModel, steps_between
from langevidence.models.ornstein_uhlenbeck import OrnsteinUhlenbeck
from langevidence.models.particles import BATCH, Dynamics, particle_filter

SUBSTEPS_PER_RELAXATION = 2.5
DIFFUSIVE = 20.0  # velocity correlation times a frame, beyond which steps are Gaussian
STIFFEST = 100.0  # speed relaxations a frame, beyond which the evidence does not integrate


@dataclass(frozen=True)
class ExactHat(HatDynamics, SampledModel):
    """dr/dt = v,  dv/dt = −γ v (|v|² − v_r²) + √(2D) ξ

    Where a frame spans many correlation times, the central limit theorem replaces the filter.
    Where the ring is too stiff to integrate and the steps are not yet Gaussian, the likelihood
    counts as zero: the evidence is then a lower bound, and `stiff_cut` says when that matters.
    """

    noisy: bool = False
    refinement: int = 1  # multiplies the number of substeps

    @property
    def name(self) -> str:
        return "Hat-exact" + "+noise" * self.noisy

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return HAT_PARAMETERS + (SIGMA,) * self.noisy

    def with_noise(self) -> Self:
        return replace(self, noisy=True)

    def substeps(self, row: Array, dt: float) -> int:
        relaxations = speed_relaxation_rate(row) * dt
        return self.refinement * (3 + math.ceil(SUBSTEPS_PER_RELAXATION * relaxations))

    def run_filter(
        self, row: Array, steps: Array, dt: float, particles: int, rng: np.random.Generator
    ) -> tuple[float, float]:
        """One estimate of ln L, and the filter's smallest effective number of particles."""
        dynamics = Dynamics(
            strength=row[0],
            flow=partial(flow_terms, row),
            log_stationary=partial(log_stationary_density, row),
            guide_rate=matched_ou(row)[1],
            sigma=row[3] if self.noisy else 0.0,
        )
        return particle_filter(dynamics, steps, dt, self.substeps(row, dt), particles, rng)

    def likelihood(self, positions: Array, dt: float) -> Likelihood:
        return self.sampled_likelihood(positions, dt, np.random.default_rng(0), effort=64)

    def sampled_likelihood(
        self, positions: Array, dt: float, rng: np.random.Generator, effort: int
    ) -> Likelihood:
        steps, limit = steps_between(positions), self.gaussian_limit(positions, dt)

        def estimate(rows: Array) -> Array:
            result = np.where(self.is_cut(rows, dt), -np.inf, limit(rows))
            for i in np.flatnonzero(~self.is_diffusive(rows, dt) & ~self.is_cut(rows, dt)):
                result[i] = self.run_filter(rows[i], steps, dt, effort * BATCH, rng)[0]
            return result

        return estimate

    def gaussian_limit(self, positions: Array, dt: float) -> Likelihood:
        ou = OrnsteinUhlenbeck(noisy=self.noisy).likelihood(positions, dt)
        return lambda rows: ou(np.hstack([matched_ou(rows), rows[:, 3:]]))

    def stand_ins(self, positions: Array, dt: float) -> list[Likelihood]:
        closure = NoisyHat().likelihood(positions, dt)
        cheap = [
            self.gaussian_limit(positions, dt),
            closure if self.noisy else lambda rows: closure(np.pad(rows, ((0, 0), (0, 1)))),
        ]
        if not self.noisy and not np.isnan(positions).any():
            cheap.append(Hat().likelihood(positions, dt))
        return [partial(self._without_cut, likelihood, dt) for likelihood in cheap]

    def is_diffusive(self, rows: Array, dt: float) -> Array:
        return matched_ou(rows).T[1] * dt >= DIFFUSIVE

    def is_cut(self, rows: Array, dt: float, margin: float = 1.0) -> Array:
        stiff = margin * speed_relaxation_rate(rows) * dt > STIFFEST
        return stiff & ~self.is_diffusive(rows, dt)

    def doubts(self, rows: Array, dt: float) -> dict[str, Array]:
        return {"stiff_cut": self.is_cut(rows, dt, margin=3.0)}

    def _without_cut(self, likelihood: Likelihood, dt: float, rows: Array) -> Array:
        return np.where(self.is_cut(rows, dt), -np.inf, likelihood(rows))
