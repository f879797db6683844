"""The covariance of a movie's steps, as a sum of up to three parts. Times are in frames.

A part's velocity correlation is exp(−t/τ), or for the wave exp(−t/τ)·(cos ωt + p sin ωt / ωτ).
At p = 0 the wave circles, and at p = −1 it is a tether. A cell has the law's steps times its scale,
and every τ times its memory factor.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import expit

from langevidence.core.arrays import Array

# A law's parameters by name. Where values are arrays, it is several laws at once.
Law: TypeAlias = Mapping[str, Any]
PARTS = FIRST, SECOND, WAVE = "first", "second", "wave"

AREAS = {*(f"{part}_size" for part in PARTS), "error", "z_error"}  # the parameters that are ln µm²
LOG_TIMES = (-4.0, 12.0)  # the least and the most of ln τ
_BRIEFEST = 0.1
_FARTHEST = 8  # standard deviations of its prior, that a parameter may stray


class Normal(NamedTuple):
    mean: float
    deviation: float


# Variances are on one axis, in units of that of the movie's usual step.
_SIZE, _TIME, _ERROR = Normal(-1.0, 2.0), Normal(math.log(3), 1.5), Normal(math.log(0.05), 2.5)
PRIORS = {
    **{f"{part}_size": _SIZE for part in PARTS},  # ln of its variance over one frame
    **{f"{part}_time": _TIME for part in PARTS},  # ln τ
    "wave_frequency": Normal(-2.2, 1.3),  # the logit of ω/π
    "wave_shape": Normal(0.0, 0.5),  # artanh p
    "error": _ERROR,  # ln of the position error's variance
    "z_error": _ERROR,
    "z_size": Normal(0.0, 1.5),  # ln of the motion's variance in z over that in x
    "coupling": Normal(0.25, 0.4),  # a cell's position error goes as this power of its scale
    # Fast cells leave the field early. These are the slopes of ln factor on ln track length.
    "scale_trend": Normal(0.0, 0.4),
    "memory_trend": Normal(0.0, 0.3),
}


class Part(NamedTuple):
    """Of velocity variance 1."""

    time: Any  # τ
    frequency: Any = None  # ω, for the wave
    shape: Any = 0.0  # p

    def msd(self, lags: Any) -> Array:
        if self.frequency is None:
            return 2 * self.time**2 * (lags / self.time + np.expm1(-lags / self.time))
        rate = 1 / self.time + 1j * self.frequency
        weight = 1 + 1j * self.shape / (self.time * self.frequency)
        fading = np.exp(-lags / self.time) * np.exp(-1j * self.frequency * lags)
        return 2 * (weight / rate**2 * (rate * lags - 1 + fading)).real

    def diffusion(self) -> Array:
        """The integral of its velocity correlation."""
        if self.frequency is None:
            return self.time
        return self.time * (1 + self.shape) / (1 + (self.time * self.frequency) ** 2)


def parts_in(law: Law) -> list[str]:
    return [part for part in PARTS if f"{part}_size" in law]


def distances_from_priors(law: Law) -> tuple[Array, Array]:
    """Of each parameter from its prior's mean, and the priors' precisions."""
    means, precisions = _priors(tuple(law))
    return np.array(list(law.values())) - means, precisions


@cache
def _priors(names: tuple[str, ...]) -> tuple[Array, Array]:
    means, deviations = np.transpose([PRIORS[name] for name in names])
    return means, deviations**-2.0


def stepped(law: Law, step: Array) -> dict[str, float]:
    """The power is linear in the sizes and errors themselves, so a step is taken in those."""
    is_area = np.array([name in AREAS for name in law])
    step = np.where(is_area, np.log1p(step.clip(-0.7)), step)
    means, precisions = _priors(tuple(law))
    reach = _FARTHEST / np.sqrt(precisions)
    values = np.clip(np.array(list(law.values())) + step, means - reach, means + reach)
    return dict(zip(law, values.tolist(), strict=True))


def price_of(law: Law) -> float:
    """The nats by which its parts must beat their own Occam factor. A needless part makes motility
    noisy, above all a wave beside a memory, which is then free to be a tether."""
    parts = parts_in(law)
    return 1.0 * (SECOND in parts) + 3.0 * (WAVE in parts and FIRST in parts)


def split(law: Law) -> dict[str, float]:
    """With its one memory parted into a shorter and a longer one."""
    size, time = law["first_size"] - math.log(2), law["first_time"]
    first = {"first_size": size, "first_time": time - 1}
    return {**law, **first, "second_size": size, "second_time": max(time, 0.0) + 1}


def name_of(law: Law) -> str:
    return "+".join(parts_in(law))


def part_of(law: Law, name: str, log_time: Any) -> Part:
    if name != WAVE:
        return Part(np.exp(log_time))
    return Part(np.exp(log_time), np.pi * expit(law["wave_frequency"]), np.tanh(law["wave_shape"]))


class Motion(NamedTuple):
    """The true motion along x, without drift, of cells with these ln factors."""

    law: Law
    scale: Any = 0.0
    memory: Any = 0.0

    def parts(self) -> Iterator[tuple[Array, Part]]:
        """Each with its velocity variance."""
        for name in parts_in(self.law):
            part = part_of(
                self.law, name, np.clip(self.law[f"{name}_time"] + self.memory, *LOG_TIMES)
            )
            yield np.exp(self.law[f"{name}_size"] + 2 * self.scale) / part.msd(1.0), part

    def velocity_variance(self) -> Array:
        """Frames cannot tell a very brief memory from a briefer one, so it counts as _BRIEFEST."""
        return np.asarray(
            sum(
                variance
                * part.msd(1.0)
                / part._replace(time=np.hypot(part.time, _BRIEFEST)).msd(1.0)
                for variance, part in self.parts()
            )
        )

    def diffusion(self, horizon: float = 1e12) -> Array:
        """Nor can tracks tell a very long memory from a longer one, so none counts as more than the
        horizon."""
        return np.asarray(
            sum(
                variance
                * part._replace(time=-part.time * np.expm1(-horizon / part.time)).diffusion()
                for variance, part in self.parts()
            )
        )

    def msd(self, lags: Any) -> Array:
        return np.asarray(sum(variance * part.msd(lags) for variance, part in self.parts()))

    def error_variance(self, name: str = "error") -> Array:
        return np.exp(self.law[name] + 2 * self.law["coupling"] * self.scale)

    def seen_msd(self, lags: Any) -> Array:
        """With position error."""
        return self.msd(np.abs(lags)) + 2 * self.error_variance() * np.not_equal(lags, 0)

    def step_covariance(self, lags: Any) -> Array:
        """Of two steps so many frames apart, with position error."""
        return (self.seen_msd(lags + 1) + self.seen_msd(lags - 1)) / 2 - self.seen_msd(lags)

    def z_step_variance(self) -> Array:
        return np.exp(self.law["z_size"]) * self.msd(1.0) + 2 * self.error_variance("z_error")


def axes_weight(law: Law) -> Array:
    """A variance over all axes, divided by that along x."""
    return 2 + np.exp(law.get("z_size", -np.inf))
