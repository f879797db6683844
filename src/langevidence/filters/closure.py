"""A Gaussian moment-closure filter for planar motion whose drift points along the velocity.

The filter carries a normal law for (r, v). A substep maps v by the exact noiseless flow,
v → v/√(e + b|v|²), expanded to first order in |v|² about its mean: a cubic map, whose Gaussian
moments are closed. Every prediction is a normal density, so the likelihood is a true density at
any Δt.
"""

import math
from typing import NamedTuple

import numpy as np

from langevidence.arrays import Array
from langevidence.filters.compiled import kernel
from langevidence.filters.lanes import WIDTH, by_lanes, fill, first, load, log, split, sqrt, store

SUBSTEPS = 4


class Closure(NamedTuple):
    """One value for each parameter row. e and b are those of one substep."""

    strength: Array
    e: Array
    b: Array
    start_variance: Array  # of each component of the velocity
    error_variance: Array

    def log_likelihood(self, steps: Array, dt: float) -> Array:
        return _filter(by_lanes(*self), steps, dt, np.empty((0, 2)))[: len(self.strength)]

    def standardised_steps(self, steps: Array, dt: float) -> Array:
        """The innovations of the first row, over their standard deviations."""
        _filter(by_lanes(*self), steps, dt, record := np.empty_like(steps))
        return record[~np.isnan(steps[:, 0])]


@kernel
def _filter(table: Array, steps: Array, dt: float, record: Array) -> Array:
    """r, c and p are the position, position-velocity and velocity blocks of the covariance."""
    result = np.empty(table.shape[1])
    h = dt / SUBSTEPS
    for start in range(0, len(result), WIDTH):
        strength, e, b = load(table[0], start), load(table[1], start), load(table[2], start)
        start_variance, error = load(table[3], start), load(table[4], start)
        zero = fill(0.0)
        x = y = vx = vy = rxy = cxx = cxy = cyx = cyy = pxy = quadratic = powers = zero
        rxx = ryy = error
        pxx = pyy = start_variance
        product, seen = fill(1.0), 0
        for i in range(len(steps)):
            for substep in range(SUBSTEPS + 1):
                if substep:
                    sxx, sxy, syy = vx * vx + pxx, vx * vy + pxy, vy * vy + pyy
                    g = 1.0 / sqrt(e + b * (sxx + syy))
                    bend = (b * g) * (g * g)
                    vx, vy = (
                        g * vx - bend * (pxx * vx + pxy * vy),
                        g * vy - bend * (pxy * vx + pyy * vy),
                    )
                    fxx, fxy, fyy = g - bend * sxx, zero - bend * sxy, g - bend * syy
                    cxx, cxy = cxx * fxx + cxy * fxy, cxx * fxy + cxy * fyy
                    cyx, cyy = cyx * fxx + cyy * fxy, cyx * fxy + cyy * fyy
                    axx, axy = fxx * pxx + fxy * pxy, fxx * pxy + fxy * pyy
                    ayx, ayy = fxy * pxx + fyy * pxy, fxy * pxy + fyy * pyy
                    pxx, pxy = axx * fxx + axy * fxy, axx * fxy + axy * fyy
                    pyy = ayx * fxy + ayy * fyy
                t = h if 0 < substep < SUBSTEPS else h / 2  # free flight
                x, y = x + t * vx, y + t * vy
                rxx += (2 * t) * cxx + (t * t) * pxx + (2 * t**3 / 3) * strength
                ryy += (2 * t) * cyy + (t * t) * pyy + (2 * t**3 / 3) * strength
                rxy += t * (cxy + cyx) + (t * t) * pxy
                cxx, cyy = cxx + t * pxx + (t * t) * strength, cyy + t * pyy + (t * t) * strength
                cxy, cyx = cxy + t * pxy, cyx + t * pxy
                pxx, pyy = pxx + (2 * t) * strength, pyy + (2 * t) * strength
            if np.isnan(steps[i, 0]):
                continue
            seen += 1
            sxx, syy = rxx + error, ryy + error
            determinant = sxx * syy - rxy * rxy
            inverse = 1.0 / determinant
            ixx, ixy, iyy = syy * inverse, zero - rxy * inverse, sxx * inverse
            miss_x, miss_y = steps[i, 0] - x, steps[i, 1] - y
            pull_x, pull_y = ixx * miss_x + ixy * miss_y, ixy * miss_x + iyy * miss_y
            quadratic += pull_x * miss_x + pull_y * miss_y
            product, power = split(product * sqrt(determinant))  # NaN if rounding has broken it
            powers += power + 0.0 * sqrt(determinant)
            if len(record):  # by the symmetric root, which favours no direction
                root = sqrt(determinant)
                scale = root / sqrt(sxx + syy + 2.0 * root)
                record[i, 0] = first(scale * (pull_x + miss_x / root))
                record[i, 1] = first(scale * (pull_y + miss_y / root))
            x, y = zero - error * pull_x, zero - error * pull_y
            vx, vy = vx + cxx * pull_x + cyx * pull_y, vy + cxy * pull_x + cyy * pull_y
            kxx, kxy = ixx * cxx + ixy * cyx, ixx * cxy + ixy * cyy
            kyx, kyy = ixy * cxx + iyy * cyx, ixy * cxy + iyy * cyy
            pxx, pxy = pxx - (cxx * kxx + cyx * kyx), pxy - (cxx * kxy + cyx * kyy)
            pyy -= cxy * kxy + cyy * kyy
            cxx, cxy, cyx, cyy = error * kxx, error * kxy, error * kyx, error * kyy
            rxx, rxy, ryy = (
                error * (ixx * rxx + ixy * rxy),
                error * (ixx * rxy + ixy * ryy),
                error * (ixy * rxy + iyy * ryy),
            )
        log_norm = log(product) + math.log(2) * powers + seen * math.log(2 * math.pi)
        store(result, start, -0.5 * quadratic - log_norm)
    return result
