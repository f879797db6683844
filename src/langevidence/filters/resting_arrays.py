"""This module gives the likelihood of `resting.py` in plain numpy, for a steadiness of 0.

It is many times slower, but needs no compiler. So it serves for a first look at a few tracks, after
which most experiments need no more. A vector in the plane is a complex number. The first axis of
the filter's arrays holds running and then resting, so `[::-1]` gives the other state.
"""

import numpy as np

from langevidence.core.arrays import Array


def normal_run_and_rest_likelihoods(rows: Array, steps: Array, axes: Array) -> Array:
    """Return ln L as (tracks, sets), for (parameters, tracks, sets) `rows` and (tracks, frames, 3)
    `steps` like those of `run_and_rest_likelihood`. Each track moves along 1 or 2 `axes`."""
    stops, starts, _, error, persistence, resting_pace, pace = rows
    # These are the coefficients of `ou_frame.py`, which would import the compiler.
    lost = -np.expm1(-1 / persistence)
    stationary = (pace * lost) ** 2 / (2 / persistence - 2 * lost)
    decay, q00, q01 = 1 - lost, pace**2 - stationary, stationary * lost
    q11 = q01 * (2 - lost)
    leaves, a = np.stack([stops, starts]), np.stack([np.ones_like(pace), resting_pace])
    axes, noise = axes[:, None], error**2

    weight, total = leaves[::-1] / (stops + starts), np.zeros(pace.shape)
    x0 = x1 = np.zeros(a.shape, complex)
    p00, p01, p11 = (np.broadcast_to(each, a.shape) for each in (noise, 0.0, stationary))
    for x, y, seen in steps.transpose(1, 2, 0)[..., None]:
        # Each state takes in this share of the other's belief.
        arrived = (weight * leaves)[::-1]
        weight = weight * (1 - leaves) + arrived
        share = arrived / weight
        d0, d1, spread = x0[::-1] - x0, x1[::-1] - x1, share * (1 - share) / axes
        p00, p01, p11 = (
            p + share * (p[::-1] - p) + spread * (left * right.conj()).real
            for p, left, right in ((p00, d0, d0), (p01, d0, d1), (p11, d1, d1))
        )
        x0, x1 = x0 + share * d0, x1 + share * d1

        x0, x1 = x0 + a * x1, decay * x1
        p00 = p00 + a * (2 * p01 + a * (p11 + q00))
        p01, p11 = decay * (p01 + a * p11) + a * q01, decay**2 * p11 + q11

        residual, precision = x + 1j * y - x0, seen / (p00 + noise)
        squares = precision * (residual * residual.conj()).real
        logs = (seen * axes * np.log(2 * np.pi * (p00 + noise)) + squares) / -2
        highest = logs.max(axis=0)
        weight = weight * np.exp(logs - highest)
        density = weight.sum(axis=0)
        weight, total = weight / density, total + highest + np.log(density)

        # The position is counted from the new observation, if there is one.
        score, kept = precision * residual, 1 - precision * p00
        x0, x1 = (1 - seen) * x0 - noise * score, x1 + p01 * score
        p00, p01, p11 = kept * p00, kept * p01, p11 - precision * p01**2
    return total
