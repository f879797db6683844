"""This module describes what is known of a running cell under one hypothesis about its tumbles.

Lengths are in units of the distance that the cell runs in a frame. The cell's state is its heading
e, a unit vector, and its offset x, the true position less the last observed one. A belief says that

    e has a von Mises-Fisher distribution,    x = centre + lever·e + normal noise

with the same variance of the noise on each axis. A straight run only lengthens the lever. Since
|e| = 1, observing a position with a normal error also leaves a belief in this form. So the filter
is exact between tumbles. Several beliefs are merged into one by adding up their moments.

`Lanes` annotates a number that may differ between sets of parameters in compiled code; read it as
one float. A `Vector` is a list of them, with one for each axis.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from langevidence.filters.lanes.functions import dot
from langevidence.filters.lanes.value import Lanes, mapped
from langevidence.filters.tumbles.headings import Heading, Vector, root_to_the, variance_about


class Belief(NamedTuple):
    """A Belief is a distribution of the heading and the offset, with its hypothesis's weight."""

    weight: Lanes
    heading: Heading
    centre: Vector
    lever: Lanes
    variance: Lanes  # This is the variance of the offset along each axis, given the heading.

    def run(self, chance: Lanes, length: Lanes, variance: Lanes = 0.0) -> "Belief":
        """Return the belief after a straight run of this length, which has the given probability.
        `variance` is added to the offset's on each axis."""
        return self._replace(
            weight=chance * self.weight,
            lever=self.lever + length,
            variance=self.variance + variance,
        )

    def moments(self) -> "Moments":
        """Return the belief's moments, each multiplied by its weight."""
        weight, heading, centre, lever, variance = self
        along = dot(centre, heading.mean)
        square = dot(centre, centre, lever * (lever + 2 * along) + len(centre) * variance)
        offset = _moved(centre, lever, heading.mean)
        return Moments(1.0, heading.mean, offset, along + lever, square).times(weight)


class Moments(NamedTuple):
    """These are the means that fix a belief, each multiplied by the weight of its hypothesis. The
    moments of a mixture are then the sums of those of its parts."""

    weight: Lanes
    heading: Vector  # This is ⟨e⟩.
    offset: Vector  # This is ⟨x⟩.
    product: Lanes  # This is ⟨x·e⟩.
    square: Lanes  # This is ⟨|x|²⟩.

    def times(self, factor: Lanes) -> "Moments":
        """Return the same distribution with its weight multiplied by a factor."""
        return mapped(lambda each: factor * each, self)

    def belief(self) -> Belief:
        """Return the belief that has these moments. Of all beliefs, it is the closest to the
        mixture in the Kullback-Leibler sense."""
        heading, offset, covariance, spread = self._central()
        lever = covariance / variance_about(heading)
        variance = np.maximum(spread - lever * covariance, 0.0) / len(offset)
        centre = _moved(offset, -lever, heading)
        return Belief(self.weight, Heading.of_mean(heading), centre, lever, variance)

    def tumbled(self, chance: Lanes, before: Lanes, after: Lanes, variance: Lanes) -> Belief:
        """Return the belief after the cell runs on for the length `before`, takes a new heading,
        and runs for the length `after`.

        That has the probability `chance`, and `variance` is added to the offset's on each axis. The
        place of the tumble is taken as normal, with its true mean and total variance.
        """
        heading, offset, covariance, spread = self._central()
        spread += before * (2 * covariance + before * variance_about(heading))
        return Belief(
            chance * self.weight,
            Heading.uniform(len(offset)),
            _moved(offset, before, heading),
            after,
            np.maximum(spread, 0.0) * (1 / len(offset)) + variance,
        )

    def turned(self, chance: Lanes, before: Lanes, after: Lanes, variance: Lanes) -> Belief:
        """Do as `tumbled` does, for a cell whose heading changes exactly once. On one axis that
        reverses it, and the result needs no approximation."""
        if len(self.heading) > 1:
            return self.tumbled(chance, before, after, variance)
        belief = self.belief().run(chance, before - after, variance)
        (pull,), concentration, scale, (mean,) = belief.heading
        opposite = Heading([-pull], concentration, scale, [-mean])
        return belief._replace(heading=opposite, lever=-belief.lever)

    def _central(self) -> tuple[Vector, Vector, Lanes, Lanes]:
        """Return the mean heading, the mean offset, their covariance and the offset's variance. The
        last two are summed over the axes."""
        _, heading, offset, product, square = self.times(1 / self.weight)
        return heading, offset, product - dot(offset, heading), square - dot(offset, offset)


def merged(parts: Iterable[Moments]) -> Moments:
    """Return the moments of the mixture of some hypotheses."""
    return mapped(lambda *terms: sum(terms), *parts)


class Update(NamedTuple):
    """This is a belief after a step is seen. Its weight is still to be multiplied by exp(exponent),
    which alone could overflow."""

    belief: Belief
    exponent: Lanes


def observe(belief: Belief, step: Vector, error: Lanes, is_seen: Lanes) -> Update:
    """Condition a belief on a step, whose end is seen with the variance `error` on each axis.

    With d = step − centre, S = variance + error and b the lever, the heading's pull h becomes
    h′ = h + b d/S. On n axes, and with C the heading's normalising constant, the step's density is

        (2πS)^(−n/2) · exp(−(|d|² + b²)/(2S)) · C(|h′|)/C(|h|)

    The weight is multiplied by this, but for the powers of 2π. The new offset counts from the end
    of the step. `is_seen` is 1, or else 0 for a missed frame, from which nothing is learnt.
    """
    weight, heading, centre, lever, variance = belief
    precision = is_seen / (variance + error)
    residual = [seen - expected for seen, expected in zip(step, centre, strict=True)]
    later = Heading.of_pull(_moved(heading.pull, lever * precision, residual))
    factor = root_to_the(precision + (1 - is_seen), len(step)) * later.scale / heading.scale
    misfit = 0.5 * precision * dot(residual, residual, lever * lever)
    kept = 1 - variance * precision  # This is 1 less Kalman's gain.
    centre = [-kept * each for each in residual]
    return Update(
        Belief(weight * factor, later, centre, kept * lever, kept * variance),
        later.concentration - heading.concentration - misfit,
    )


def _moved(start: Vector, length: Lanes, direction: Vector) -> Vector:
    """Return start + length·direction."""
    return [a + length * b for a, b in zip(start, direction, strict=True)]
