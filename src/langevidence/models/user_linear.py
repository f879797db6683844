"""A user's linear model, from its drift and noise matrices."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from langevidence.arrays import Array
from langevidence.errors import InputError
from langevidence.models.compiled import helper, kernel
from langevidence.models.model import SIGMA, Likelihood, Model, Parameter, observe, steps_between
from langevidence.models.user import UserModel

_SETTLED = 1e-13


class LinearModel(UserModel):
    """dr/dt = (z₀, z₁),  dz/dt = drift·z + noise·ξ

    The first two entries of z are the velocity; any more are hidden. `drift` and `noise` take the
    parameters by keyword and return matrices. An unstable drift has zero likelihood.
    """

    def __init__(
        self,
        name: str,
        parameters: Sequence[Parameter],
        drift: Callable[..., ArrayLike],
        noise: Callable[..., ArrayLike],
        *,
        noisy: bool = False,
    ) -> None:
        super().__init__(name + "+noise" * noisy, [*parameters, *[SIGMA] * noisy])
        self._own, self._drift, self._noise, self._noisy = tuple(parameters), drift, noise, noisy

    def with_noise(self) -> Model:
        name = self.name.removesuffix("+noise")
        return LinearModel(name, self._own, self._drift, self._noise, noisy=True)

    def likelihood(self, positions: Array, dt: float) -> Likelihood:
        steps = steps_between(positions)
        return lambda rows: self._filter(rows, steps, dt, np.empty((0, 2)))

    def innovations(self, row: Array, positions: Array, dt: float) -> Array:
        steps = steps_between(positions)
        record = np.full_like(steps, np.nan)
        self._filter(row[None], steps, dt, record)
        return record[~np.isnan(steps[:, 0])]

    def simulate(self, row: Array, dt: float, steps: int, rng: np.random.Generator) -> Array:
        transition, noise, stationary = (matrix[0] for matrix in self._one_frame(row, dt))
        state = rng.multivariate_normal(np.zeros(len(noise)), stationary, method="eigh")
        moves = rng.multivariate_normal(np.zeros(len(noise)), noise, steps, method="eigh")
        for move in moves:
            move += transition[:, 2:] @ state[2:]
            state = move
        return observe(moves[:, :2], row[-1] if self._noisy else 0.0, rng)

    def msd(self, row: Array, lags: Array) -> Array:
        def at(lag: float) -> float:
            transition, noise, stationary = (matrix[0] for matrix in self._one_frame(row, lag))
            error = 4 * row[-1] ** 2 * (self._noisy and lag > 0)
            return float(np.trace((transition @ stationary @ transition.T + noise)[:2, :2]) + error)

        return np.array([at(lag) for lag in lags])

    def vacf(self, row: Array, lags: Array) -> Array:
        frames = (self._one_frame(row, abs(lag)) for lag in lags)
        return np.array([np.trace((step[0] @ start[0])[2:4, 2:4]) for step, _, start in frames])

    def _filter(self, rows: Array, steps: Array, dt: float, record: Array) -> Array:
        drift, intensity = self._matrices(rows)
        stable = _is_stable(drift)
        errors = rows[stable, -1] ** 2 * self._noisy
        result = np.full(len(rows), -np.inf)
        if stable.any():
            system = _discretise(drift[stable], intensity[stable], dt)
            result[stable] = _run(*system, errors, steps, record)
        return result

    def _one_frame(self, row: Array, dt: float) -> tuple[Array, Array, Array]:
        drift, intensity = self._matrices(row[None])
        if not _is_stable(drift)[0]:
            raise InputError(f"{self.name} has no stationary state here: its drift is unstable.")
        return _discretise(drift, intensity, dt)

    def _matrices(self, rows: Array) -> tuple[Array, Array]:
        names = [parameter.name for parameter in self._own]
        named = [dict(zip(names, row, strict=False)) for row in rows.tolist()]
        drift = np.array([self._drift(**values) for values in named], dtype=float)
        noise = np.array([self._noise(**values) for values in named], dtype=float)
        sizes = {*drift.shape[1:], *noise.shape[1:2]}
        if drift.ndim != 3 or noise.ndim != 3 or len(sizes) > 1 or min(sizes) < 2:
            raise InputError(
                f"{self.name}: drift must be n×n and noise n×m, with n ≥ 2 and the velocity "
                f"first; they have shapes {drift.shape[1:]} and {noise.shape[1:]}."
            )
        return drift, noise @ noise.mT


def _is_stable(drift: Array) -> Array:
    return np.linalg.eigvals(drift).real.max(axis=1) < 0


def _discretise(drift: Array, intensity: Array, dt: float) -> tuple[Array, Array, Array]:
    """Transition, noise and starting covariance of (r, z) over dt, for a stack of models.

    A series over a short time is doubled up to dt. Unlike one matrix exponential of Van Loan's
    block matrix, this cannot overflow for a stiff drift.
    """
    count, size = drift.shape[:2]
    generator, source, start = np.zeros((3, count, size + 2, size + 2))
    generator[:, 2:, 2:], generator[:, :2, 2:4], source[:, 2:, 2:] = drift, np.eye(2), intensity
    doublings = math.ceil(math.log2(max(1.0, 16 * dt * np.abs(drift).sum(axis=2).max())))
    h = dt / 2**doublings
    change, noise = np.zeros_like(source), np.zeros_like(source)  # change = transition − I
    identity = np.eye(size + 2)
    for order in range(10, 0, -1):
        change = h / order * generator @ (identity + change)
        spread = generator @ noise
        noise = h / order * (source + spread + spread.mT)
    for _ in range(doublings):
        noise = noise + (identity + change) @ noise @ (identity + change).mT
        change = 2 * change + change @ change
    lyapunov = np.kron(drift, np.eye(size)[None]) + np.kron(np.eye(size)[None], drift)
    start[:, 2:, 2:] = np.linalg.solve(lyapunov, -intensity.reshape(count, -1, 1)).reshape(
        drift.shape
    )
    return identity + change, noise, start


@helper
def _predict(transition: Array, noise: Array, covariance: Array, scratch: Array) -> None:
    size = len(noise)
    scratch[:] = 0.0
    for i in range(size):
        for k in range(size):
            for j in range(size):
                scratch[i, j] += transition[i, k] * covariance[k, j]
    for i in range(size):
        for j in range(i + 1):
            total = noise[i, j]
            for k in range(size):
                total += scratch[i, k] * transition[j, k]
            covariance[i, j] = covariance[j, i] = total


@kernel
def _run(
    transitions: Array, noises: Array, starts: Array, errors: Array, steps: Array, record: Array
) -> Array:
    """A Kalman filter that takes x and then y as scalar observations."""
    size = transitions.shape[1]
    result = np.zeros(len(errors))
    scratch, gains, totals = np.empty((size, size)), np.zeros((2, size)), np.ones(2)
    for row in range(len(errors)):
        transition, covariance = transitions[row], starts[row].copy()
        covariance[0, 0] = covariance[1, 1] = errors[row]
        mean, last = np.zeros(size), np.zeros(size)
        calm, log_norm = 0, 0.0  # calm: frames in a row on which the gains stood still
        for frame in range(len(steps)):
            mean, last = last, mean
            for i in range(size):
                total = 0.0
                for k in range(size):
                    total += transition[i, k] * last[k]
                mean[i] = total
            missed = np.isnan(steps[frame, 0])
            if missed or calm < 3:
                _predict(transition, noises[row], covariance, scratch)
            if missed:
                calm = 0
                continue
            if calm < 3:
                calm += 1
                for axis in range(2):
                    totals[axis] = covariance[axis, axis] + errors[row]
                    for i in range(size):
                        gain = covariance[i, axis] / totals[axis]
                        scale = math.sqrt(abs(covariance[i, i]) / totals[axis])
                        if abs(gain - gains[axis, i]) > _SETTLED * scale:
                            calm = 0
                        gains[axis, i] = gain
                    for i in range(size):
                        for j in range(size):
                            covariance[i, j] -= totals[axis] * gains[axis, i] * gains[axis, j]
                log_norm = math.log(2 * math.pi) + math.log(totals[0] * totals[1]) / 2
            result[row] -= log_norm
            for axis in range(2):
                miss = steps[frame, axis] - mean[axis]
                result[row] -= miss**2 / (2 * totals[axis])
                for i in range(size):
                    mean[i] += gains[axis, i] * miss
                if len(record):
                    record[frame, axis] = miss / math.sqrt(totals[axis])
            mean[0], mean[1] = mean[0] - steps[frame, 0], mean[1] - steps[frame, 1]
    return result
