"""This module turns the covariance of steps into D(t), the diffusion coefficient at the lag t.

D(t) is the slope of the true mean squared displacement (MSD) about the drift, over twice the number
of axes. With C(k) the covariance of steps k frames apart along one axis, and Δt the frame interval,

    D((k + ½) Δt) = [C(0) / 2 + C(1) + … + C(k)] / Δt

This is the Green-Kubo relation for steps (Kubo 1957, J. Phys. Soc. Jpn. 12:570). Position error
adds 2σ² to C(0) and takes σ² from C(1), so from k = 1 on it cancels (as in Vestergaard, Blainey and
Flyvbjerg 2014, Phys. Rev. E 89:022726).

Every measured number here comes with its influences: by how much each track has moved it. They are
held in one array, whose first row is the value and whose other rows are the tracks' influences.
Sums, multiples and interpolation then act on all rows alike. The influences add up to 0, and the
sum of their squares is the value's variance (the infinitesimal jackknife; Efron 1982).
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.horizon.covariances import StepProducts

# Taking out the drift removes a share of the motility, which is made up for. Beyond this share the
# tracks are too few for that to be trusted, and no more is added.
_MOST_LOST_TO_DRIFT = 0.5
# The true MSD is held above this share of the mean squared step, so that it has a logarithm even
# where nothing moves.
_LEAST_MSD = 1e-3
# It is also held above this many µm², for tracks whose steps are all exactly the drift.
_ANY_MSD = 1e-30


class LagCurve(NamedTuple):
    """A curve holds values at rising lags, with the tracks' influences on them."""

    lags: Array  # (lags,), in s
    rows: Array  # (1 + tracks, lags): the values, and then each track's influences

    def at(self, lags: Array | float) -> Array:
        """Interpolate all rows linearly at these lags. Beyond its ends the curve is level."""
        places = np.interp(lags, self.lags, np.arange(len(self.lags)))
        below = np.minimum(places.astype(int), len(self.lags) - 2)
        return self.rows[:, below] * (below + 1 - places) + self.rows[:, below + 1] * (
            places - below
        )

    def power_law_at(self, lags: Array | float) -> Array:
        """Interpolate a positive curve along straight lines on logarithmic axes."""
        logs = LagCurve(np.log(self.lags), logarithm(self.rows)).at(np.log(lags))
        return np.exp(logs[0]) * np.concatenate([np.ones_like(logs[:1]), logs[1:]])


def logarithm(rows: Array) -> Array:
    """Return the logarithm of positive values, with the tracks' influences on that."""
    return np.concatenate([np.log(rows[:1]), rows[1:] / rows[0]])


def standard_error(rows: Array) -> Array:
    """Return the standard error of each value, from how much the tracks' influences differ."""
    tracks = len(rows) - 1
    return np.sqrt(np.square(rows[1:]).sum(axis=0) * tracks / max(tracks - 1, 1))


def curves_of(
    products: StepProducts, interval: float, axes: int, drifts: float, horizon: float
) -> tuple[LagCurve, LagCurve]:
    """Return D(t) in µm²/s and the true MSD along one axis in µm², for some tracks together.

    Their frames are `interval` s apart, and they are free to move along this many `axes`. `drifts`
    counts the mean velocities that were taken out of their steps, each times its design effect.
    D(t) starts at 1.5 frames, and the MSD at one frame.
    """
    ends, counts = products.ends, products.pairs.sum(axis=0)
    means = products.sums.sum(axis=0) / counts.clip(1)
    influences = (products.sums - means * products.pairs) / counts.clip(1)
    covariances, widths = np.vstack([means, influences]) / axes, np.diff(ends)

    def diffusion() -> LagCurve:
        sums = covariances[:, :1] / 2 + (covariances[:, 1:] * widths).cumsum(axis=1)
        return LagCurve((ends[1:] + 0.5) * interval, sums / interval)

    # A mean velocity from N steps has the variance 2 D / (N Δt). Taking it out has lowered every
    # covariance by as much, and so D at the horizon by the share `lost`.
    frames = horizon / interval
    lost = min(2 * frames * drifts / max(counts[0], 1), _MOST_LOST_TO_DRIFT)
    covariances += (diffusion().at(horizon) * interval * lost / (1 - lost) / frames)[:, None]
    slopes = diffusion()

    # From one frame to the next the MSD rises by 2 D Δt, and within a bin D is a straight line.
    at_ends = slopes.rows * interval
    rises = 2 * widths * at_ends - widths * (widths - 1) * covariances[:, 1:]
    first = _true_msd_over_one_frame(covariances[:, 0], rises[:, 0], rises[:, 1:3].sum(axis=1))
    msds = np.column_stack([first, first[:, None] + rises.cumsum(axis=1)])
    msds[0] = msds[0].clip(_LEAST_MSD * covariances[0, 0] + _ANY_MSD)
    return slopes, LagCurve((ends + 1) * interval, msds)


def _true_msd_over_one_frame(measured: Array, early_rise: Array, late_rise: Array) -> Array:
    """Estimate the MSD over one frame without position error, with its influences.

    The error adds the same to the MSD at every lag, so the MSD's rises from one frame to two (u)
    and from two to four (w) are free of it. The power law with those rises has the value u² / (w −
    u) at one frame (Aitken's extrapolation). That is exact for diffusion and for fractional motion.
    Where motion is persistent it errs by a small part of the MSD at longer lags. The `measured` MSD
    caps it.
    """
    u, w = early_rise[0], late_rise[0]
    if u <= 0:
        return np.zeros_like(measured)
    if u**2 >= measured[0] * (w - u):
        return measured
    # The value is of degree one in u and w, so this derivative also gives the value itself.
    ratio = u / (w - u)
    return (2 * ratio + ratio**2) * early_rise - ratio**2 * late_rise
