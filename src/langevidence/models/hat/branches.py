"""This module turns the Hat's parameters into the coefficients of the ring filter.

The Hat is dr/dt = v, dv/dt = −γ v (|v|² − v_r²) + √(2D) ξ in the plane. `filters/ring/mixture.py`
describes its steps by a mixture of a few branches. But for the unit of length, their coefficients
depend on three pure numbers: how broad the ring of velocities is, how far the heading turns in a
frame, and how much noise hides the steps. The last matters only because the filter is approximate.

Each coefficient is a simple formula that has the right order of magnitude in every limit, with a
correction. The corrections are polynomials. `benchmarks/calibration/ring_table.py` fits them once,
by maximum likelihood on simulated tracks, and writes them to `ring_table.py`.

`Lanes` annotates one number, or one for each set of parameters. `dt` is the frame interval in s.
"""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from langevidence.filters.lanes.functions import dot, polynomial
from langevidence.filters.lanes.value import Lanes
from langevidence.filters.ring.frame import Merging
from langevidence.filters.ring.mixture import FINEST, Branch, RingSteps
from langevidence.models.hat.dynamics import Ring
from langevidence.models.hat.ring_table import TABLE

# The corrections are polynomials of this degree, which gives each of them 35 coefficients.
_DEGREE = 3
# Frame means of a Brownian velocity are best predicted with this lead θ, which is 2 − √3.
_LEAD = 0.268
# The error of that prediction has this variance along each axis, in units of D·dt.
_SURPRISE = 1.244
# In a frame, the bends of a path make its step shorter by a share whose variance is about the
# square of the turning over this number.
_BENDS = 70.0
# At this turning, the steps are halfway from lying on a ring to being normal.
_BLURRED = 3.0
# At this turning the steps are all but normal, and the corrections have faded to a half.
_NORMAL = 15.0
# The polynomials' variables are at mid-range at this turning, number of relaxations and masking.
# All are usual for cells that are filmed well enough to show a ring.
_USUAL_TURNING, _USUAL_RELAXATIONS, _USUAL_MASKING = 0.4, 4.0, 0.1
# A broad ring forgets its velocity sooner than a thin one, by this polynomial in its breadth. That
# is within 4% of the rate of `Ring.matched_ou`, whose table cannot be compiled.
_FORGETTING = (1.0, 2.35, -1.27)
# This is the root of the breadth at v_r = 0, which is its largest value, √(π/2 − 1).
_BROADEST = 0.7555


class RingShape(NamedTuple):
    """These pure numbers say what a Hat looks like at one frame interval."""

    breadth: Lanes  # This is the variance of |v|² over the square of its mean.
    # This is D·dt/⟨|v|²⟩. On a thin ring, the direction is forgotten in 1/turning frames.
    turning: Lanes
    # This is the variance along one axis of the noise that hides a step, over ⟨|v|²⟩·dt².
    masking: Lanes

    @classmethod
    def of(cls, ring: Ring, dt: Lanes, masking: Lanes = 0.0) -> "RingShape":
        """Describe a Hat whose steps are hidden by noise of the variance `masking`, in µm². In its
        stationary state, var |v|² = 2D/γ − ⟨|v|²⟩·(⟨|v|²⟩ − v_r²)."""
        mean = ring.mean_square_speed
        variance = 2 * ring.D / ring.gamma - mean * (mean - ring.v_r**2)
        return cls(
            variance / mean**2 + FINEST, ring.D * dt / mean + FINEST, masking / (mean * dt**2)
        )

    @property
    def relaxations(self) -> Lanes:
        """A frame lasts about this many correlation times of the speed."""
        return 4 * self.turning / self.breadth

    @property
    def step_share(self) -> Lanes:
        """This is about ⟨|step|²⟩/(⟨|v|²⟩·dt²). It is a Padé approximant of 2(e⁻ˣ + x − 1)/x²,
        which holds for a velocity that is forgotten x times in a frame."""
        x = self.turning * polynomial(self.breadth, _FORGETTING)
        return (1 + x / 6) / (1 + x / 2 + x**2 / 12)

    def monomials(self) -> list[Lanes]:
        """List the terms of the corrections' polynomials. Their four variables lie between −1 and
        1 for any Hat, so the corrections are bounded. They fade away where the steps become normal,
        since the formulas need none there."""
        variables = [
            2 * np.sqrt(self.breadth) / _BROADEST - 1,
            (self.turning - _USUAL_TURNING) / (self.turning + _USUAL_TURNING),
            (self.relaxations - _USUAL_RELAXATIONS) / (self.relaxations + _USUAL_RELAXATIONS),
            (self.masking - _USUAL_MASKING) / (self.masking + _USUAL_MASKING),
        ]
        terms = combinations_with_replacement([1.0, *variables], _DEGREE)
        fade = 1 / (1 + (self.turning / _NORMAL) ** 2)
        return [fade * math.prod(factors) for factors in terms]


def ring_steps(
    ring: Ring, dt: Lanes, masking: Lanes, corrections: Sequence[Lanes] | None = None
) -> RingSteps:
    """Return the ring filter's description of a Hat's steps, when noise of the variance `masking`
    (µm², along one axis) hides them.

    `corrections` are the tabulated polynomials' values, unless others are given. There are four for
    the whole filter, and then one for each coefficient of each branch.
    """
    shape = RingShape.of(ring, dt, masking)
    if corrections is None:
        monomials = shape.monomials()
        corrections = [dot(line, monomials) for line in TABLE]
    (first, along, lever, error, *others), size = corrections, len(Branch._fields)
    return RingSteps(
        unit=dt * np.sqrt(ring.mean_square_speed * shape.step_share),
        branches=[
            _branch(shape, Branch(*others[i : i + size])) for i in range(0, len(others), size)
        ],
        first_variance=np.exp(first) / 2,
        merging=Merging(1 / (1 + np.exp(-along)), np.exp(lever)),
        error_gain=np.exp(error),
    )


def _branch(shape: RingShape, correction: Branch) -> Branch:
    """Return one branch's coefficients, given the correction of each.

    In a frame of k relaxations, the speed forgets a share of about k/(k + 2) of its past, and the
    ring supplies that share of the step. The blur is the noise that a frame adds to the step's
    length: that of a free velocity for small k, falling as 1/k² for large k, plus that from bends.
    The grip is about one over the variance of the heading. Where a frame holds many turns, the
    ring shrinks away, and the blur becomes the whole step.
    """
    breadth, turning, k = shape.breadth, shape.turning, shape.relaxations
    bends = turning**2 / (_BENDS + 2 * turning**2)
    # This is about the relative spread of the steps' lengths.
    spread = np.sqrt(breadth / 4 + bends)
    usual = k / (k + 2)
    lost = usual * np.exp(correction.kept)
    # The course loses the share (1 + θ)·lost of itself in a frame, and is stable if that lies
    # between 0 and 2. So the correction of θ applies to the odds of half of that share.
    half = (1 + _LEAD) * usual / 2
    course_lost = 2 * half / (half + (1 - half) * np.exp(-correction.lead))
    radius = lost * np.exp(spread * correction.radius) / np.sqrt(1 + (turning / _BLURRED) ** 2)
    free = _SURPRISE * turning / shape.step_share
    blur = (1 - 2 * bends) * free / (1 + k + _SURPRISE * k**2 / 2) + bends
    grip = 1 / (_SURPRISE * turning + breadth / 2)
    angle = np.sqrt(turning / (1 + turning))  # This is the scale of a frame's turn, in radians.
    veer = angle * correction.veer
    return Branch(
        odds=correction.odds,
        odds_slope=correction.odds_slope * spread * grip,
        radius=radius / np.sqrt(1 + veer**2),
        grip=grip * np.exp(correction.grip),
        kept=1 - lost,
        blur=blur * np.exp(correction.blur),
        lead=course_lost / lost - 1,
        veer=veer,
        curl=angle * correction.curl,
    )
