"""This module solves a damped harmonic oscillator that is driven by noise, exactly over one frame.

Along one axis, dv = (−γ v − k z) dt + √(2D) dW, where z is the distance from the centre and v its
velocity. In the stationary state v has the variance s = D/γ, and z the variance s/k. The state is
taken to be v and the pull f = k z, which stays finite as k goes to 0.

Everything follows from the response G(t), which is how far a unit kick to v has moved z after the
time t, and from its integral H(t). Without the noise, a time t does this:

    f′ = (1 − kH) f + kG v,   v′ = −G f + Ġ v,   z′ − z = −H f + G v,   with Ġ = 1 − γG − kH

The mean squared displacement is 2s·H, and the velocity's autocorrelation s·Ġ. `Lanes` annotates a
quantity with one number for each set of parameters; read it as one float. Units are µm and s.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded

from langevidence.core.arrays import Array
from langevidence.filters.gaussian.semiseparable import StepCovariance
from langevidence.filters.lanes.value import Lanes

# A time is halved this often before the series is applied. That makes even 10⁷ relaxation times
# into under a hundredth of one.
_HALVINGS = 30
# The series of G has this many terms. At a hundredth of a relaxation time, the next is 10⁻¹² of G.
_TERMS = 5


class Oscillator(NamedTuple):
    """These are an oscillator's coefficients."""

    gamma: Lanes  # This is the friction, in 1/s.
    k: Lanes  # This is the stiffness, in 1/s².
    variance: Lanes  # This is s, the stationary variance of v, in µm²/s².

    def response(self, time: Lanes) -> tuple[Lanes, Lanes, Lanes]:
        """Return H, G and Ġ at a time, or at an array of times.

        Their closed forms cancel at critical damping and at small k. So Taylor's series gives them
        at a tiny part of the time, which is then doubled again and again by

            H(2t) = 2H + G² − kH²,   G(2t) = G·(2 − γG − 2kH)
        """
        gamma, k, t = self.gamma, self.k, time / 2**_HALVINGS
        earlier, term, g, h = 0.0, t, t, t * t / 2
        for n in range(2, _TERMS + 1):  # The terms follow from G̈ = −γĠ − kG.
            earlier, term = term, -(gamma * term + k * t * earlier / (n - 1)) * t / n
            g, h = g + term, h + term * t / (n + 1)
        for _ in range(_HALVINGS):
            kept = 2 - k * h
            h, g = h * kept + g * g, g * (2 * kept - 2 - gamma * g)
        return h, g, 1 - gamma * g - k * h

    def step_covariance(self, dt: Lanes) -> StepCovariance:
        """Return the autocovariance of the steps over frames of `dt` seconds. The memory is (f, v),
        and its covariance with the step that has just ended is s·(kH, G)."""
        (h, g, slope), k, s = self.response(dt), self.k, self.variance
        transition = [[1 - k * h, k * g], [-g, slope]]
        return StepCovariance(2 * s * h, [-h, g], transition, [s * k * h, s * g])

    def simulate(self, dt: float, steps: int, axes: int, rng: np.random.Generator) -> Array:
        """Draw the steps of a stationary track, of shape (steps, axes), with no error from a time
        step.

        A frame adds the noise η to z and ζ to v. They make up what the state would otherwise lose
        of its stationary covariance:

            var η = s·(2H − kH² − G²),   cov(η, ζ) = s·γG²,   var ζ = s·(1 − kG² − Ġ²)
        """
        (h, g, slope), (gamma, k, s) = self.response(dt), self
        kick_variance, covariance = 1 - k * g * g - slope * slope, gamma * g * g
        own_variance = max(2 * h - k * h * h - g * g - covariance**2 / kick_variance, 0.0)
        # The first pair of normal numbers gives the starting state, and each later one a frame.
        first, second = math.sqrt(s) * rng.standard_normal((2, steps + 1, axes))
        kicks = math.sqrt(kick_variance) * second
        wiggles = math.sqrt(own_variance) * first + covariance / kick_variance * kicks
        added = np.stack([k * wiggles, kicks], axis=1)
        added[0] = math.sqrt(k) * first[0], second[0]
        # With f and v of each frame listed in turn, the recursion is a banded triangular system.
        bands = np.tile([[1, 1], [0, -k * g], [k * h - 1, -slope], [g, 0]], steps + 1)
        states = solve_banded((3, 0), bands, added.reshape(-1, axes), check_finite=False)
        return g * states[1:-2:2] - h * states[:-2:2] + wiggles[1:]
