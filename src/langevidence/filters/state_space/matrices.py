"""This module gives a linear model's exact motion over any time, as arrays, from which its tracks
are simulated and its curves computed.

The model is dr/dt = (z₀, z₁), dz/dt = drift·z + white noise, in the plane. The vector z has n
entries: the velocity, and then any hidden variables. The state is (r, z), with n + 2 entries. Each
function takes a stack of such models along the first axis, one for each set of parameters.
"""

import numpy as np

from langevidence.core.arrays import Array

# The series in `discretise` is summed over a time in which the drift changes z by at most one part
# in this many. Each term is then far smaller than the one before.
SHORT_TIME = 16
# Over such a time, this many terms fill the digits of a double.
SERIES_TERMS = 10


def is_stable(drift: Array) -> Array:
    """Tell for each drift matrix in a stack of shape (models, n, n) whether it has a stationary
    state, which it does if all its eigenvalues have negative real parts."""
    return np.linalg.eigvals(drift).real.max(axis=1) < 0


def discretise(drift: Array, intensity: Array, dt: float) -> tuple[Array, Array, Array]:
    """Return the exact transition F, its noise covariance Q, and the starting covariance of the
    state (r, z), for a frame of dt seconds. Each has the shape (models, n + 2, n + 2).

    `drift` and `intensity`, the covariance of the white noise, have the shape (models, n, n). With
    G and W the same two matrices for the whole state,

        F = exp(G·dt),   Q = ∫ exp(G·t) W exp(G·t)ᵀ dt from 0 to dt

    At the start r is zero, and z has the stationary covariance P that solves drift·P + P·driftᵀ +
    intensity = 0.

    F and Q are summed as series over a short time, which is then doubled up to dt. Unlike the
    exponential of one block matrix (Van Loan 1978, IEEE Transactions on Automatic Control 23, 395),
    this cannot overflow for a stiff drift.
    """
    count, size = drift.shape[:2]
    generator, source, start = np.zeros((3, count, size + 2, size + 2))
    generator[:, 2:, 2:], generator[:, :2, 2:4], source[:, 2:, 2:] = drift, np.eye(2), intensity
    stiffness = SHORT_TIME * dt * np.abs(drift).sum(axis=2).max(axis=1)
    # Each model has its own number of doublings, so that its digits do not depend on the others.
    doublings = np.ceil(np.log2(np.maximum(stiffness, 1.0)))
    h = (dt / 2**doublings)[:, None, None]
    # `change` is F − I, which keeps its digits where F is close to the identity.
    change, noise = np.zeros_like(source), np.zeros_like(source)
    identity = np.eye(size + 2)
    for order in range(SERIES_TERMS, 0, -1):
        change = h / order * generator @ (identity + change)
        spread = generator @ noise
        noise = h / order * (source + spread + spread.mT)
    for done in range(int(doublings.max())):
        is_short = doublings > done
        own_change, own_noise = change[is_short], noise[is_short]
        transition = identity + own_change
        noise[is_short] = own_noise + transition @ own_noise @ transition.mT
        change[is_short] = 2 * own_change + own_change @ own_change
    lyapunov = np.kron(drift, np.eye(size)[None]) + np.kron(np.eye(size)[None], drift)
    start[:, 2:, 2:] = np.linalg.solve(lyapunov, -intensity.reshape(count, -1, 1)).reshape(
        drift.shape
    )
    return identity + change, noise, start
