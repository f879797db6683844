"""This module forms products of steps that measure the true pace, whatever the position error.

With d₋, d and d₊ three successive steps, any error that is independent from frame to frame cancels
in the means of

    near = d · (d₋ + d + d₊)        and        far = d₋ · d₊

If true steps have the mean square S, and the correlations ρ₁ and ρ₂ at lags of one and two frames,
these means are S (1 + 2 ρ₁) and S ρ₂. Their ratio q is called the memory. It rises from 0 for a
random walk to 1/3 for a straight path, and gives ρ₁ if the velocity is forgotten exponentially. So

    clean = near − κ (far − q near),        with κ = d ln(1 + 2 ρ₁) / dq,

follows S, and to first order not the persistence. A series is the movies of one condition that
share a frame interval. A step's pace is its true root mean square, √S.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import quotients
from langevidence.population.associations.sample import Sample

# These persistence times, in frames, span the table of correlations below. Under the first, the
# memory is less than 0.03, and cannot be told from that of a random walk with another error.
_PERSISTENCES = np.geomspace(0.52, 1000, 400)
# For a velocity that is forgotten exponentially, steps one frame apart have these correlations.
_CORRELATIONS = np.expm1(-1 / _PERSISTENCES) ** 2 / (
    2 * (1 / _PERSISTENCES + np.expm1(-1 / _PERSISTENCES))
)
MEMORIES = _CORRELATIONS * np.exp(-1 / _PERSISTENCES) / (1 + 2 * _CORRELATIONS)
# κ is at most this. It grows without bound as the memory nears 0, and the noise of `clean` with it.
# This is its value at a persistence of about 0.8 frames.
_STEEPEST = 3.0
# Up to this memory, cells count as random walkers, with ρ₁ and κ of 0. It is about twice the
# standard error of the memory of 10,000 steps.
_NO_MEMORY = 0.01


class Memory(NamedTuple):
    """These (series,) arrays describe how the true steps of each series are correlated."""

    ratio: Array  # q
    correlation: Array  # ρ₁
    slope: Array  # κ

    @property
    def gain(self) -> Array:
        """This is 1 + 2 ρ₁, the mean of `near` and of `clean` at a steady pace of 1."""
        return 1 + 2 * self.correlation

    @property
    def of_near(self) -> Array:
        """This is 1 + κ q, the coefficient of `near` in `clean`."""
        return 1 + self.slope * self.ratio


class Products(NamedTuple):
    """These (steps,) arrays hold each step's products, in µm²."""

    square: Array  # d · d, which includes the error
    near: Array
    far: Array

    @classmethod
    def of(cls, moves: Array, steps: Array) -> "Products":
        """Multiply the numbered steps with their neighbours, among (all steps, axes) moves."""
        before, own, after = (moves.take(steps + shift, axis=0) for shift in (-1, 0, 1))
        pairs = (own, own), (own, before + own + after), (before, after)
        return cls(*(np.einsum("sa,sa->s", *pair) for pair in pairs))

    def memory(self, sample: Sample) -> Memory:
        """Estimate the memory of each series, in which slow cells count as much as fast ones."""
        weights = quotients(sample.counts, sample.sums(self.square))
        square, near, far = (weights * sample.sums(each) for each in self)
        ratio = sample.cells.ratios(far, near).clip(-MEMORIES[-1], MEMORIES[-1])
        slopes = np.gradient(np.log1p(2 * _CORRELATIONS), MEMORIES).clip(max=_STEEPEST)
        correlation, slope = (
            np.interp(ratio, [_NO_MEMORY, *MEMORIES], [0, *values])
            for values in (_CORRELATIONS, slopes)
        )
        # Error only lowers the correlation that is seen, so the true one is no less.
        seen = sample.cells.ratios(near - square, 2 * square)
        return Memory(ratio, np.maximum(correlation, seen), slope)

    def clean(self, sample: Sample, memory: Memory) -> Array:
        """Give the product that follows neither the position error nor the persistence."""
        of_near, of_far = sample.of_series(memory.of_near), sample.of_series(memory.slope)
        return of_near * self.near - of_far * self.far


def log_persistence(memories: Array) -> tuple[Array, Array]:
    """Give ln persistence time (in frames) at these memories, and its derivative by the memory."""
    logs = np.log(_PERSISTENCES)
    slopes = np.gradient(logs, MEMORIES)
    return np.interp(memories, MEMORIES, logs), np.interp(memories, MEMORIES, slopes)
