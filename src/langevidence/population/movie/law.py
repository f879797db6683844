"""The model of a movie's motion, called its law, with the priors and the moments that follow.

A law describes the covariance of the steps and nothing else. Its velocity autocorrelation is a sum
of up to three parts, each with a variance and a correlation time τ, which is called its memory:

    first, second:  exp(−t/τ)                                 (Ornstein-Uhlenbeck motion)
    wave:           exp(−t/τ) · (cos ωt + p sin ωt / (ωτ))    (a damped oscillation)

A wave with the shape p = 0 is a cell that circles, and one with p = −1 is a tethered cell. In place
of these, a law may have one fractional part, whose MSD is a power of the lag. On top of the motion,
each recorded position has an independent error.

A cell differs from the law by two factors. Its steps are the law's times its scale, and each τ is
the law's times its memory factor. Both are held as logarithms.

A law is a dict of parameters by name, each on a scale without bounds; PRIORS lists them. Times are
in frames, and MSD is the mean squared displacement along one axis.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import expit

from langevidence.core.arrays import Array

# A law maps its parameters' names to their values. With arrays as values it is many laws at once.
Law: TypeAlias = Mapping[str, Any]
PARTS = FIRST, SECOND, WAVE, FRACTIONAL = "first", "second", "wave", "fractional"
# These parameters are logarithms of variances, so they change with the unit of length.
LOG_VARIANCES = {*(f"{part}_size" for part in PARTS), "error", "z_error"}

# A cell's ln τ, with τ in frames, is kept between these. They lie far beyond what tracks resolve
# (0.02 and 160,000 frames), and keep the formula of the MSD from losing its digits.
LOG_TIME_BOUNDS = (-4.0, 12.0)
# A power of the lag counts as linear if it is this near to 1. The MSD's slope then changes by at
# most a quarter over a decade of lag.
NEARLY_LINEAR = 0.1
# No memory counts as shorter than this many frames in the speed. Frames cannot tell so brief a
# memory from a briefer one, whose speed would grow without bound.
_SHORTEST_MEMORY = 0.1
# A parameter stays within this many standard deviations of its prior's mean. The bound only stops
# the fit of a degenerate movie from overflowing.
_MOST_DEVIATIONS = 8
# One step of a fit takes at most this share from a variance, which must stay positive.
_LARGEST_DECREASE = 0.7
# A second memory must raise the log evidence by this many nats, since a needless part makes the
# estimate of motility noisy.
_SECOND_PENALTY = 1.0
# A wave beside a memory must raise it by this many nats. It does more harm than a second memory,
# because it is then free to be a tether.
_WAVE_PENALTY = 3.0
# The fractional part has the exponent 1 at this value of its time. LOG_TIME_BOUNDS then allow
# exponents from 0.3 to 1.8.
_DIFFUSIVE_TIME = 3.0
# So much of that time adds 1 to the logit of half the exponent. A usual spread of the cells' memory
# factors then spreads their exponents by about 0.03.
_TIME_PER_LOGIT = 4.0


class Normal(NamedTuple):
    """A normal prior, given by its mean and its standard deviation."""

    mean: float
    deviation: float


# The priors are wide, so that a few cells outweigh them. While a law is fitted, variances are per
# axis and in units of the movie's median squared step, so the priors suit any unit of length.
PRIORS = {
    # A part's size is ln of the MSD that it adds over one frame.
    **{f"{part}_size": Normal(-1.0, 2.0) for part in PARTS},
    # A part's time is ln τ.
    **{f"{part}_time": Normal(math.log(3), 1.5) for part in (FIRST, SECOND, WAVE)},
    # The fractional part's time sets its exponent, which this prior puts between 0.4 and 1.5.
    "fractional_time": Normal(2.0, 2.5),
    # The wave's frequency is the logit of ω/π, since frames show no ω above π.
    "wave_frequency": Normal(-2.2, 1.3),
    # The wave's shape is artanh p.
    "wave_shape": Normal(0.0, 0.5),
    # These are ln of the position error's variance, in x or y and in z.
    "error": Normal(math.log(0.05), 2.5),
    "z_error": Normal(math.log(0.05), 2.5),
    # This is ln of the motion's variance in z over that in x.
    "z_size": Normal(0.0, 1.5),
    # A cell's position error is proportional to this power of its scale.
    "coupling": Normal(0.25, 0.4),
    # Fast cells leave the field early. These are the slopes of each ln factor on ln track length.
    "scale_trend": Normal(0.0, 0.4),
    "memory_trend": Normal(0.0, 0.3),
}


class Part(NamedTuple):
    """One term of the velocity autocorrelation, with a velocity variance of 1.

    The fields are numbers, or arrays that broadcast against each other and against any lags.
    """

    time: Any  # This is τ, in frames.
    frequency: Any = None  # This is the wave's ω, in radians a frame. Other parts have None.
    shape: Any = 0.0  # This is the wave's p.

    def msd(self, lags: Any) -> Array:
        """Give MSD(t) = 2 ∫₀ᵗ (t − s) C(s) ds at lags t in frames, where C is the autocorrelation.

        For an exponential this is Fürth's formula, 2τ² (t/τ − 1 + exp(−t/τ)). The wave is the real
        part of a weighted exponential with the complex rate 1/τ + iω.
        """
        if self.frequency is None:
            return 2 * self.time**2 * (lags / self.time + np.expm1(-lags / self.time))
        rate = 1 / self.time + 1j * self.frequency
        weight = 1 + 1j * self.shape / (self.time * self.frequency)
        decay = np.exp(-lags / self.time) * np.exp(-1j * self.frequency * lags)
        return 2 * (weight / rate**2 * (rate * lags - 1 + decay)).real

    def diffusion(self) -> Array:
        """Give the diffusion coefficient, which is the integral of the autocorrelation."""
        if self.frequency is None:
            return self.time
        return self.time * (1 + self.shape) / (1 + (self.time * self.frequency) ** 2)

    def resolved_square_speed(self) -> Array:
        """Give the velocity's variance if τ counts as √(τ² + _SHORTEST_MEMORY²), and the MSD over
        one frame stays as it is."""
        return self.msd(1.0) / self._replace(time=np.hypot(self.time, _SHORTEST_MEMORY)).msd(1.0)

    def resolved_diffusion(self, horizon: float) -> Array:
        """Give the diffusion coefficient if τ counts as τ (1 − exp(−horizon/τ)), in frames."""
        return self._replace(time=-self.time * np.expm1(-horizon / self.time)).diffusion()


class FractionalPart(NamedTuple):
    """Fractional Brownian motion (Mandelbrot and Van Ness 1968, SIAM Review), with MSD(t) = t^α.

    With α under 1 each step tends to undo the last, as position error makes it do. But steps that
    lie further apart are anticorrelated too, which tells the two apart.
    """

    exponent: Any  # This is α, as a number or an array.

    @classmethod
    def of_time(cls, log_time: Any) -> "FractionalPart":
        """Build the part from the parameter that is ln τ in other parts.

        The logit of α/2 is a straight line in it, so a longer memory means a straighter path here
        too.
        """
        return cls(2 * expit((log_time - _DIFFUSIVE_TIME) / _TIME_PER_LOGIT))

    @property
    def time(self) -> float:
        """This is the correlation time of the velocity, which changes at every scale."""
        return 0.0

    def msd(self, lags: Any) -> Array:
        return np.power(lags, self.exponent)

    def resolved_square_speed(self) -> Array:
        """Give the squared speed over one frame. It grows without bound at shorter lags, so this
        lower bound is all that the frames show."""
        return self.msd(1.0)

    def resolved_diffusion(self, horizon: float) -> Array:
        """Give half the slope of the MSD at a lag of `horizon` frames."""
        return self.exponent * self.msd(horizon) / (2 * horizon)


def parts_in(law: Law) -> list[str]:
    """List the names of the parts that a law has."""
    return [part for part in PARTS if f"{part}_size" in law]


def name_of(law: Law) -> str:
    """Name a law by its parts, as in "first+wave"."""
    return "+".join(parts_in(law))


def part_of(law: Law, name: str, log_time: Any) -> Part | FractionalPart:
    """Build the named part of a law, with `log_time` as its ln τ in place of the law's own."""
    if name == FRACTIONAL:
        return FractionalPart.of_time(log_time)
    if name != WAVE:
        return Part(np.exp(log_time))
    return Part(np.exp(log_time), np.pi * expit(law["wave_frequency"]), np.tanh(law["wave_shape"]))


def distances_from_priors(law: Law) -> tuple[Array, Array]:
    """Give each parameter less its prior's mean, and each prior's precision (1 / variance).

    Both are (parameters,), in the law's order. The log prior is −Σ precision · distance² / 2.
    """
    means, precisions = _prior_means_and_precisions(tuple(law))
    return np.array(list(law.values())) - means, precisions


@cache
def _prior_means_and_precisions(names: tuple[str, ...]) -> tuple[Array, Array]:
    means, deviations = np.transpose([PRIORS[name] for name in names])
    return means, deviations**-2.0


def after_step(law: Law, step: Array) -> dict[str, float]:
    """Give the law after one step of a fit, which has an entry for each parameter in order.

    The covariance of the steps is linear in the variances, not in their logarithms. So a variance
    is multiplied by 1 + step, which converges faster than adding the step to its logarithm.
    """
    is_variance, lowest, highest = _kinds_and_bounds(tuple(law))
    step = np.where(is_variance, np.log1p(np.maximum(step, -_LARGEST_DECREASE)), step)
    values = (np.array(list(law.values())) + step).clip(lowest, highest)
    return dict(zip(law, values.tolist(), strict=True))


@cache
def _kinds_and_bounds(names: tuple[str, ...]) -> tuple[Array, Array, Array]:
    """Say for each named parameter whether it is a ln variance, and give its two bounds."""
    means, precisions = _prior_means_and_precisions(names)
    allowed = _MOST_DEVIATIONS / np.sqrt(precisions)
    return np.array([name in LOG_VARIANCES for name in names]), means - allowed, means + allowed


def penalty_of(law: Law) -> float:
    """Give the nats that are taken from a law's log evidence for its parts beyond the first."""
    parts = parts_in(law)
    return _SECOND_PENALTY * (SECOND in parts) + _WAVE_PENALTY * (WAVE in parts and FIRST in parts)


def with_two_memories(law: Law) -> dict[str, float]:
    """Turn a law with one memory into a starting point for the fit of two.

    Each gets half the variance. One is e times shorter, and the other e times longer than the
    given memory or than one frame, whichever is more.
    """
    size, time = law["first_size"] - math.log(2), law["first_time"]
    shorter = {"first_size": size, "first_time": time - 1}
    longer = {"second_size": size, "second_time": max(time, 0.0) + 1}
    return {**law, **shorter, **longer}


def as_fractional(law: Law) -> dict[str, float]:
    """Turn a law with one memory into a starting point for the fit of fractional motion.

    The memory has left the anticorrelation of steps to the position error. So the motion gets back
    half of that error's share of a squared step, and starts at the prior's exponent.
    """
    size = float(np.logaddexp(law["first_size"], law["error"]))
    others = {name: value for name, value in law.items() if not name.startswith(FIRST)}
    fractional = {"fractional_size": size, "fractional_time": PRIORS["fractional_time"].mean}
    return others | fractional | {"error": law["error"] - math.log(2)}


class Motion(NamedTuple):
    """The motion along x, without drift, of cells that follow a law with their own factors.

    The factors are numbers or arrays, and results broadcast over them and over any lags: factors
    of shape (cells, 1) and lags of shape (lags,) give (cells, lags). Lengths have the law's unit.
    """

    law: Law
    scale: Any = 0.0  # This is ln of the factor on the cell's steps.
    memory: Any = 0.0  # This is ln of the factor on each τ.

    def parts(self) -> Iterator[tuple[Array, Part | FractionalPart]]:
        """Yield the velocity variance of each part of the cells' motion, and the part itself."""
        for name in parts_in(self.law):
            log_time = np.clip(self.law[f"{name}_time"] + self.memory, *LOG_TIME_BOUNDS)
            part = part_of(self.law, name, log_time)
            yield np.exp(self.law[f"{name}_size"] + 2 * self.scale) / part.msd(1.0), part

    def velocity_variance(self) -> Array:
        """Give the variance of the instantaneous velocity.

        Each part keeps its MSD over one frame, but its τ counts as √(τ² + _SHORTEST_MEMORY²).
        """
        return np.asarray(sum(size * part.resolved_square_speed() for size, part in self.parts()))

    def diffusion(self, horizon: float = 1e12) -> Array:
        """Give the diffusion coefficient, which is the integral of the velocity autocorrelation.

        Tracks cannot tell a very long memory from a longer one. So each τ counts as
        τ (1 − exp(−horizon/τ)), which is never more than `horizon` frames.
        """
        terms = (size * part.resolved_diffusion(horizon) for size, part in self.parts())
        return np.asarray(sum(terms))

    def msd(self, lags: Any) -> Array:
        """Give the MSD of the true positions at these lags in frames."""
        return np.asarray(sum(variance * part.msd(lags) for variance, part in self.parts()))

    def error_variance(self, name: str = "error") -> Array:
        """Give the variance of the cells' position error in x or y, or with "z_error" in z."""
        return np.exp(self.law[name] + 2 * self.law["coupling"] * self.scale)

    def seen_msd(self, lags: Any) -> Array:
        """Give the MSD of the recorded positions, to which the errors at both ends add."""
        return self.msd(np.abs(lags)) + 2 * self.error_variance() * np.not_equal(lags, 0)

    def step_covariance(self, lags: Any) -> Array:
        """Give the covariance of two recorded steps that lie so many frames apart.

        At lag k it is [M(k + 1) + M(k − 1)] / 2 − M(k), where M is the MSD with position error.
        """
        return (self.seen_msd(lags + 1) + self.seen_msd(lags - 1)) / 2 - self.seen_msd(lags)

    def z_step_variance(self) -> Array:
        """Give the variance of a recorded step along z, over one frame."""
        return np.exp(self.law["z_size"]) * self.msd(1.0) + 2 * self.error_variance("z_error")


def axes_weight(law: Law) -> Array:
    """Give the factor that turns a variance of the motion along x into the sum over all axes.

    It is 2 in a plane. In 3-D the variance in z relative to that in x is added.
    """
    return 2 + np.exp(law.get("z_size", -np.inf))
