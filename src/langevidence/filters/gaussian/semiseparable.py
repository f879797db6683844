"""This module filters a Gaussian track, given only the autocovariance of its true steps.

At a lag of k ≥ 1 frames that must be hᵀ·F^(k−1)·g, with a small matrix F and vectors g and h. Any
sum of exponentials or damped waves has this form, with weights of either sign. The steps'
covariance matrix is then called semiseparable, and can be factorised in a time proportional to its
size (Foreman-Mackey, Agol, Ambikasaran and Angus 2017, Astronomical Journal 154, 220).

Here that is done by a Kalman filter, which also takes position error and missed frames. For each
axis, its state is the true position less the last observed one (x₀), and a memory x:

    x₀′ = x₀ + hᵀx + drift·Δt + η,   x′ = F x + ζ,   step = x₀′ + error

η has the variance of a true step, cov(ζ, η) = g, and both ζ and the first x have the variance zero.
No real noises are like that. But they give the steps the right covariance, which is all that the
filter's forecasts depend on. A residual is the observed step less its forecast, and S is its
variance. Axes with the same position error form a group, and share the state's covariance.

`Lanes` annotates a quantity with one number for each set of parameters. Read it as one float:
`filters/lanes/` compiles this code to run on many sets at once. There a `KernelTable` is an array,
`fold` and `scan` loop over its entries, and `sparse` drops terms that are a constant zero. `steps`
has an entry for each frame and a column for each axis, in µm, with NaN for a missed frame.
"""

from typing import NamedTuple

import numpy as np

from langevidence.filters.kalman import Axes
from langevidence.filters.lanes.functions import Product, dot, where
from langevidence.filters.lanes.loops import Entry, KernelTable, fold, scan
from langevidence.filters.lanes.triangles import Triangle
from langevidence.filters.lanes.value import Lanes, sparse
from langevidence.filters.ou_frame import one_frame


class StepCovariance(NamedTuple):
    """This is the autocovariance of true steps along one axis, in µm². It is `variance` at a lag of
    0 frames, and hᵀ·F^(k−1)·g at a lag of k."""

    variance: Lanes
    h: list[Lanes]
    transition: list[list[Lanes]]  # This is F, line by line.
    g: list[Lanes]

    @classmethod
    def of_exponentials(
        cls, variance: Lanes, weights: list[Lanes], decays: list[Lanes]
    ) -> "StepCovariance":
        """Describe steps whose covariance at a lag of k ≥ 1 frames is Σ weight·decay^(k−1)."""
        size = len(decays)
        diagonal = [[decays[i] if i == j else 0.0 for j in range(size)] for i in range(size)]
        return cls(variance, [1.0] * size, diagonal, weights)

    @classmethod
    def of_ou(cls, rate: Lanes, variance: Lanes, dt: Lanes) -> "StepCovariance":
        """Describe the steps over `dt` seconds of an Ornstein-Uhlenbeck velocity, which relaxes at
        `rate` (1/s) and has this `variance` (µm²/s²)."""
        decay, stationary, q00, *_ = one_frame(rate, variance, dt)
        return cls.of_exponentials(stationary + q00, [stationary], [decay])


class Knowledge(NamedTuple):
    """This is what the filter knows about a group of axes, and carries from frame to frame."""

    offsets: list[Lanes]  # Each axis has this mean of x₀.
    memories: list[list[Lanes]]  # Each axis has this mean of x.
    p00: Lanes  # This is the variance of x₀.
    p0: list[Lanes]  # These are the covariances of x₀ with x.
    p: Triangle  # This is the lower half of the covariance of x, which is never positive.
    precisions: Product  # This is the product of 1/S over the observed frames so far.


class Surprise(NamedTuple):
    """This says how far one frame's step lay from its forecast. It is zero in a missed frame."""

    residuals: list[Lanes]  # Each axis of the group has one.
    precision: Lanes  # This is 1/S.


@sparse
def log_det_and_squares(
    motion: StepCovariance, axes: Axes, steps: KernelTable, dt: Lanes
) -> tuple[Lanes, Lanes]:
    """Filter a track along one group of axes, and return Σ ln S and Σ residual²/S, each summed over
    the n observed numbers. Then ln L = −(Σ ln S + Σ residual²/S + n ln 2π)/2."""

    def advance(state: tuple[Knowledge, Lanes], entry: Entry) -> tuple[Knowledge, Lanes]:
        known, (residuals, precision) = next_frame(state[0], entry, motion, axes, dt)
        return known, state[1] + precision * dot(residuals, residuals)

    known, squares = fold(advance, (first_frame(motion, axes), 0.0), steps)
    return -len(axes.drifts) * known.precisions.log(), squares


@sparse
def write_innovations(
    filters: list[tuple[StepCovariance, Axes]], steps: KernelTable, dt: Lanes, into: KernelTable
) -> None:
    """Run several filters along a track, and write each frame's residual/√S into the table `into`,
    which has a column for each axis of each filter."""

    def advance(states: list[Knowledge], entry: Entry) -> tuple[list[Knowledge], list[Lanes]]:
        """Take one frame in every filter. Return their states, and their innovations."""
        later, standard = [], []
        for known, (motion, axes) in zip(states, filters, strict=True):
            known, (residuals, precision) = next_frame(known, entry, motion, axes, dt)
            later.append(known)
            standard += [each * np.sqrt(precision) for each in residuals]
        return later, standard

    scan(advance, [first_frame(*each) for each in filters], steps, into=into)


def first_frame(motion: StepCovariance, axes: Axes) -> Knowledge:
    """Return what is known at the first position, where x₀ is uncertain by the position error."""
    zeros, count = [0.0] * len(motion.g), len(axes.drifts)
    triangle = [zeros[: i + 1] for i in range(len(zeros))]
    return Knowledge([0.0] * count, [zeros] * count, axes.sigma**2, zeros, triangle, Product())


def next_frame(
    known: Knowledge, entry: Entry, motion: StepCovariance, axes: Axes, dt: Lanes
) -> tuple[Knowledge, Surprise]:
    """Forecast a frame's step, and condition on it by Kalman's update:

        S = P₀₀ + σ²,   m′ = m + P₀·residual/S,   P′ = P − P₀ P₀ᵀ/S

    m and P are the state's mean and covariance, and P₀ is the column of P for x₀. The new x₀ counts
    from the position that has just been seen. A missed frame has 1/S = 0, and changes nothing.
    """
    offsets, memories, p00, p0, p, precisions = _predicted(known, motion, axes, dt)
    step, error = entry[axes.columns], axes.sigma**2
    is_missed = np.isnan(step[0])
    precision = where(is_missed, 0.0, 1 / (p00 + error))
    residuals = [where(is_missed, 0.0, a - b) for a, b in zip(step, offsets, strict=True)]
    gains = [precision * each for each in p0]
    doubt = where(is_missed, 1.0, error * precision)  # This share of P₀ remains.
    updated = Knowledge(
        where(is_missed, offsets, [-doubt * each for each in residuals]),
        [
            [x + gain * residual for x, gain in zip(memory, gains, strict=True)]
            for memory, residual in zip(memories, residuals, strict=True)
        ],
        doubt * p00,
        [doubt * each for each in p0],
        [[each - gains[i] * p0[j] for j, each in enumerate(line)] for i, line in enumerate(p)],
        precisions.times_within_range(where(is_missed, 1.0, precision)),
    )
    return updated, Surprise(residuals, precision)


def _predicted(known: Knowledge, motion: StepCovariance, axes: Axes, dt: Lanes) -> Knowledge:
    """Advance the state's mean and covariance by one frame, under the module's equations."""
    variance, h, transition, g = motion
    size = range(len(g))
    p = [[known.p[max(i, j)][min(i, j)] for j in size] for i in size]
    # These are the covariances of x with x₀ + hᵀx.
    with_position = [dot(line, h, own) for line, own in zip(p, known.p0, strict=True)]
    means = zip(known.offsets, known.memories, axes.drifts, strict=True)

    def carried(i: int, j: int) -> Lanes:
        """Return one element of F P Fᵀ. The products of F's elements come first, since they are the
        same in every frame, and the compiler takes them out of the loop."""
        return sum(transition[i][a] * transition[j][b] * p[a][b] for a in size for b in size)

    return Knowledge(
        [dot(h, memory, offset + drift * dt) for offset, memory, drift in means],
        [[dot(line, memory) for line in transition] for memory in known.memories],
        dot(h, known.p0, known.p00 + variance) + dot(h, with_position),
        [dot(line, with_position, own) for line, own in zip(transition, g, strict=True)],
        [[carried(i, j) for j in range(i + 1)] for i in size],
        known.precisions,
    )
