"""This module filters a planar track that moves in one way along a hidden axis, and in another way
across it. The axis has the angle φ to x, and all angles are equally likely.

A filter is linear in the steps, and the position error is the same in all directions. So the
residuals along the axis are cos φ·e_x + sin φ·e_y, where e_x and e_y come from running that
motion's filter over x and over y. The same holds across the axis. Their squares make

    ln L(φ) = c + A cos 2φ + B sin 2φ

and the mean of L over φ is exp(c)·I₀(√(A² + B²)), where I₀ is the modified Bessel function.

A residual is an observed step less its forecast, and S is its variance. `Lanes` annotates a number
that may differ between sets of parameters in compiled code; read it as one float.
"""

import math

import numpy as np

from langevidence.filters.gaussian.semiseparable import (
    Knowledge,
    StepCovariance,
    first_frame,
    next_frame,
)
from langevidence.filters.kalman import Axes
from langevidence.filters.lanes.functions import polynomial, where
from langevidence.filters.lanes.loops import Entry, KernelTable, fold
from langevidence.filters.lanes.value import Lanes, sparse

# I₀(x) comes from its power series below this x, and from its asymptotic series above. With the
# terms below, both are right to a double's last digits here, so ln L has no jump.
_LARGE = 20.0
# These are the coefficients of I₀(x) in powers of x²/4.
_POWER_SERIES = [1 / math.factorial(n) ** 2 for n in range(35)]
# These are the coefficients of I₀(x)·√(2πx)·exp(−x) in powers of 1/x.
_ASYMPTOTIC_SERIES = [math.comb(2 * n, n) ** 2 * math.factorial(n) / 32**n for n in range(20)]


@sparse
def log_mean_likelihood(
    along: StepCovariance, across: StepCovariance, plane: Axes, steps: KernelTable, dt: Lanes
) -> Lanes:
    """Return ln of the likelihood of x and y, averaged over the angle, without its powers of 2π.

    `steps` has an entry for each frame, with NaN for a missed one, and `dt` is the frame interval.
    """
    motions = along, across

    def advance(
        states: list[tuple[Knowledge, list[Lanes]]], entry: Entry
    ) -> list[tuple[Knowledge, list[Lanes]]]:
        """Take one frame in both filters, and add e_x², e_y² and e_x·e_y over S to their sums."""
        later = []
        for (known, (xx, yy, xy)), motion in zip(states, motions, strict=True):
            known, ((x, y), precision) = next_frame(known, entry, motion, plane, dt)
            weighted = precision * x
            later.append((known, [xx + weighted * x, yy + precision * y * y, xy + weighted * y]))
        return later

    start = [(first_frame(motion, plane), [0.0] * 3) for motion in motions]
    (first, (xx, yy, xy)), (second, (uu, vv, uv)) = fold(advance, start, steps)
    constant = (first.precisions.log() + second.precisions.log()) / 2 - (xx + yy + uu + vv) / 4
    cosine, sine = ((uu - vv) - (xx - yy)) / 4, (uv - xy) / 2
    return constant + log_bessel(np.sqrt(cosine * cosine + sine * sine))


def log_bessel(x: Lanes) -> Lanes:
    """Return ln I₀(x) for x ≥ 0, in compiled code."""
    small, large = np.minimum(x, _LARGE), np.maximum(x, _LARGE)
    by_powers = polynomial(small * small / 4, _POWER_SERIES)
    asymptotic = polynomial(1 / large, _ASYMPTOTIC_SERIES) / np.sqrt(2 * math.pi * large)
    exponent, factor = where(x < _LARGE, (0.0, by_powers), (x, asymptotic))
    return exponent + np.log(factor)
