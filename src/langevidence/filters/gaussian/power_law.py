"""This module describes and simulates the steps of fractional Brownian motion.

Along one axis, its mean squared displacement (MSD) is in proportion to t^α, with 0 < α < 2
(Mandelbrot and Van Ness 1968, SIAM Review 10, 422). Here times are counted in frames. Steps that
are k frames apart have the correlation

    ρ(k) = (|k + 1|^α − 2|k|^α + |k − 1|^α)/2

A filter needs that as a short sum of exponentials. A power is a mixture of them, over all rates λ:

    t^α ∝ ∫ λ^(−α) (1 − exp(−λt)) d ln λ   for α < 1,   and with λt subtracted in the bracket above

The trapezoid rule in ln λ turns this into a sum over rates in a geometric series, and converges
very quickly. Each term is the MSD of a real motion, so the sum is a valid law for tracks of any
length. `Lanes` annotates a number that may differ between sets of parameters; read it as one float.
"""

import math

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.gaussian.semiseparable import StepCovariance
from langevidence.filters.lanes.functions import dot
from langevidence.filters.lanes.value import Lanes

# This many rates are kept apart, between a fast and a slow tail that become one term each. One
# fewer would nearly double the error of ln L, and save a quarter of the time.
_RATES = 6
# This is the fastest of them, in 1/frame. The next faster one fades to 0.25% within a frame.
_FASTEST = 1.5
# Each rate is this many times the next. A larger ratio makes the sum ripple about the power, and a
# smaller one ends it sooner. This one gives the least error on tracks of up to 4,000 steps.
_RATIO = 4.0


def step_covariance(alpha: Lanes, variance: Lanes) -> StepCovariance:
    """Approximate the autocovariance of steps that have this variance by eight exponentials.

    A term a·(1 − exp(−λt)) of the MSD, with ℓ = 1 − exp(−λ), gives a step the variance a·ℓ, and
    steps at the lag k the covariance −a·ℓ²·exp(−λ(k − 1))/2. All rates above the kept ones count as
    infinite. All below them are replaced by one that has the same terms in t² and t³, and by
    Brownian motion for the rest of their term in t.
    """
    log_ratio = math.log(_RATIO)
    rates = [_FASTEST / _RATIO**n for n in range(_RATES)]
    # The amplitudes are λ^(−α) in units of the fastest rate's, so they too are a geometric series.
    growth = np.exp(alpha * log_ratio)
    amplitudes = [growth**n for n in range(_RATES)]
    fast = 1 / np.expm1(alpha * log_ratio)
    # The slow tail's Σ amplitude·λ^m is its first term over 1 − ratio^(α − m).
    first, rate = growth**_RATES, _FASTEST / _RATIO**_RATES
    divisors = [-np.expm1((alpha - m) * log_ratio) for m in (1, 2, 3)]
    slow_rate = rate * divisors[1] / divisors[2]
    slow = first * rate**2 / (divisors[1] * slow_rate**2)
    amplitudes = [fast, *amplitudes, slow]
    lost = [1.0, *(-math.expm1(-each) for each in rates), -np.expm1(-slow_rate)]
    # This is a step's variance times the first divisor, which takes out the pole at α = 1. Above
    # that α, the continued geometric series is the same as subtracting λt from every term.
    total = divisors[0] * (dot(amplitudes, lost) - slow * slow_rate) + first * rate
    scale = -variance * divisors[0] / (2 * total)
    weights = [scale * amplitude * own**2 for amplitude, own in zip(amplitudes, lost, strict=True)]
    return StepCovariance.of_exponentials(variance, weights, [1 - own for own in lost])


def simulate(alpha: float, steps: int, axes: int, rng: np.random.Generator) -> Array:
    """Draw steps of unit variance with exactly the correlation ρ, of shape (steps, axes).

    ρ is wrapped round a circle of twice the track's length, on which the Fourier modes are
    independent (Davies and Harte 1987, Biometrika 74, 95). White noise is then given their powers.
    """
    lags = np.arange(2.0, steps + 1)
    # The steps' covariance is half the second difference of lag^α. It is written with expm1 and
    # log1p, so that it keeps its digits at long lags.
    later = lags**alpha * sum(np.expm1(alpha * np.log1p(side / lags)) for side in (1, -1)) / 2
    powers = np.fft.hfft(np.concatenate([[1, 2 ** (alpha - 1) - 1], later]))[: steps + 1]
    modes = np.fft.rfft(rng.standard_normal((axes, 2 * steps)))
    return np.fft.irfft(np.sqrt(np.maximum(powers, 0)) * modes).T[:steps]
