"""From the switching filter's forecasts: residuals, and each frame seen in hindsight."""

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from langevidence.core.arrays import Array
from langevidence.filters.ou_frame import one_frame
from langevidence.filters.switching import HEIGHTS, Forecast, Switching, switching_matrix

_SMALLEST = 1e-300


def residuals(forecast: Forecast, motion: Switching, dt: float) -> Array:
    """Each coordinate put through its predictive distribution, given the axes before it. Under the
    model they are independent and standard normal. Missed frames have no row."""
    log_weights, scores, log_densities = _components(forecast, motion, dt)
    count, columns = len(scores), []
    log_weights, tails = log_weights.reshape(count, -1), ndtr(np.stack([scores, -scores]))
    for axis in range(scores.shape[-1]):
        weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
        below, above = np.vecdot(tails[..., axis].reshape(2, count, -1), weights) / weights.sum(
            axis=1
        )
        nearer = np.maximum(np.minimum(below, above), _SMALLEST)
        columns.append(np.sign(above - below) * ndtri(nearer))
        log_weights = log_weights + log_densities[..., axis].reshape(count, -1)
    return np.column_stack(columns)[~np.isnan(forecast.residuals[:, 0, 0])]


def _components(forecast: Forecast, motion: Switching, dt: float) -> tuple[Array, Array, Array]:
    """By frame, level, and without or with a jolt: ln weight; and for each axis the standardised
    residual and its ln density. A missed frame has zeros for these two."""
    chance = float(motion.jolt_chance(dt))
    jolts = (motion.jolt_size * np.exp(motion.spread * HEIGHTS)) ** 2
    variances = forecast.variances[:, :, None] + np.outer(jolts, [0, 1])[..., None]
    scores = forecast.residuals[:, :, None] / np.sqrt(variances)
    missed = np.isnan(scores).any(axis=-1, keepdims=True)
    log_weights = np.log(np.maximum(forecast.weights[..., None] * [1 - chance, chance], _SMALLEST))
    log_densities = -(scores**2 + np.log(variances)) / 2
    return log_weights, np.where(missed, 0, scores), np.where(missed, 0, log_densities)


def smoothed_levels(forecast: Forecast, motion: Switching, dt: float) -> tuple[Array, Array]:
    """Kim's smoother: each level's chance at each position, the first included, given the whole
    track; and the chance of a jolt in each frame."""
    log_weights, _, log_densities = _components(forecast, motion, dt)
    filtered = softmax(log_weights + log_densities.sum(axis=-1), axis=(1, 2))
    chances = np.vstack([forecast.weights[:1], filtered.sum(axis=2)])
    switches: Array = np.array(switching_matrix(float(motion.flip_chance(dt))))
    for frame in reversed(range(len(filtered))):
        chances[frame] *= switches @ (chances[frame + 1] / forecast.weights[frame])
    jolts = filtered[..., 1] / np.maximum(filtered.sum(axis=2), _SMALLEST)
    return chances, (chances[1:] * jolts).sum(axis=1)


def smoothed_path(
    positions: Array,
    activity: Array,
    jolts: Array,
    motion: Switching,
    errors: Array,
    drifts: Array,
    dt: float,
) -> Array:
    """Rauch, Tung and Striebel's smoother of the true positions, at a given activity and chance of
    a jolt in each frame. Its state, for each axis, is the position and the next displacement."""
    decay, stationary, q00, q01, q11 = one_frame(float(motion.rate), float(motion.variance), dt)
    spreads = q00 + 2 * dt * motion.diffusion + jolts * motion.jolt_size**2
    blur = np.outer(activity**motion.coupling, errors) ** 2
    means = [np.column_stack([positions[0], np.zeros(len(errors))])[..., None]]
    covariances = [np.array([np.diag([error, stationary]) for error in blur[0]])]
    backward = []
    for frame, a in enumerate(activity[1:], start=1):
        move = np.array([[1, a], [0, decay]])
        mean = move @ means[-1] + np.multiply.outer(a * dt * drifts, [[1], [0]])
        covariance = move @ covariances[-1] @ move.T + [
            [a * a * spreads[frame - 1], a * q01],
            [a * q01, q11],
        ]
        backward.append((np.linalg.solve(covariance, move @ covariances[-1]).mT, mean))
        if not np.isnan(positions[frame, 0]):
            gain = covariance[:, :, :1] / (covariance[:, :1, :1] + blur[frame, :, None, None])
            mean = mean + gain * (positions[frame, :, None, None] - mean[:, :1])
            covariance = covariance - gain @ covariance[:, :1]
        means.append(mean)
        covariances.append(covariance)
    for frame in reversed(range(len(backward))):
        gain, expected = backward[frame]
        means[frame] = means[frame] + gain @ (means[frame + 1] - expected)
    return np.array(means)[:, :, 0, 0]
