"""Whether chains have settled. Draws have the shape (chains, draws, quantities)."""

import numpy as np
from scipy.special import ndtri

from langevidence.arrays import Array


def diagnose(draws: Array) -> tuple[Array, Array]:
    """R-hat and the effective sample size, on the normal scores of ranks in half chains."""
    halves = np.concatenate(np.split(draws[:, draws.shape[1] % 2 :], 2, axis=1))
    chains, length, _ = halves.shape
    ranks = halves.reshape(chains * length, -1).argsort(axis=0).argsort(axis=0)
    scores = ndtri((ranks + 0.5) / len(ranks)).reshape(halves.shape)
    means = scores.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(scores - means, 2 * length, axis=1)) ** 2
    covariance = np.fft.irfft(power, axis=1)[:, :length].mean(axis=0) / length
    total = covariance[0] + means[:, 0].var(axis=0, ddof=1)
    correlation = 1 - (covariance[0] - covariance) / total
    # Geyer's rule: sums of two lags are positive and fall, so the rest is noise.
    pairs = correlation[: length - 1 : 2] + correlation[1::2]
    time = 2 * np.minimum.accumulate(pairs.clip(min=0)).sum(axis=0) - 1
    return np.sqrt(total / covariance[0] * (1 - 1 / length)), len(ranks) / np.maximum(time, 1)
