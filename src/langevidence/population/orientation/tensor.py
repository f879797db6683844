"""This module gives each step's share of the diffusion tensor in the plane, and chooses its lag.

A step is written as the complex number z = Δx + i Δy. Let θ be the axis along which cells spread
fastest, and D∥ and D⊥ the diffusion coefficients along and across it at the lag (K + ½) Δt. Then

    (D∥ + D⊥) Δt          = ½ ⟨|z₀|²⟩ + Re ⟨z₀* z₁⟩ + … + Re ⟨z₀* z_K⟩      the trace
    (D∥ − D⊥) Δt exp(2iθ) = ½ ⟨z₀²⟩   +    ⟨z₀ z₁⟩  + … +    ⟨z₀ z_K⟩       the stretch

where z_k is the step k frames after z₀. These are the Green-Kubo sums of horizon/curve.py, taken
for each pair of axes. Position error cancels from both, also if it differs between x and y.
"""

from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.horizon.spreading import Spreading
from langevidence.population.time.lags import Timeline
from langevidence.tracks.columns import Steps
from langevidence.tracks.points import Points

# D(t) has levelled off at this many times the lag at which it reaches the following share of its
# value at the horizon. For an exponential memory that is 3.5 persistence times, where 3% of D is
# missing. The share is read earlier, where the curve is steeper and its noise matters less.
_MARGIN = 1.5
_NEARLY_LEVEL = 0.9
# A longer lag is used for as long as the anisotropy's standard error stays under this. What is
# missing from D would otherwise outweigh the error in a large experiment.
_PRECISE = 0.025
# The lag ends before D(t) falls under this share of its peak. Beyond that cells are confined, and
# the anisotropy would be a ratio of two numbers near 0.
_FALLEN = 0.5
# The lags from 2 to K frames are summed in bins that end at these shares of K. A bin's pairs are
# scaled up together for those that short tracks and gaps lack, which varies little within a bin.
_BIN_ENDS = (0.25, 0.5, 1.0)


class TensorShares(NamedTuple):
    """These are the steps' shares of the two sums, each as (steps,) and in µm²."""

    traces: Array
    stretches: Array  # These are complex.


def lag_for(spreading: Spreading) -> float:
    """Choose the lag in s at which a condition's anisotropy is measured.

    Cells that are merely more persistent along an axis differ in D only once they have forgotten
    their direction. But the anisotropy's variance, which is 2 · lag / tracked time, grows with
    every further lag. So the lag is where D(t) has levelled off, and at most the horizon.
    """
    horizon, curve = spreading.horizon, spreading.diffusion
    lags, values = curve.lags, curve.rows[0]
    is_level = values >= _NEARLY_LEVEL * np.interp(horizon, lags, values)
    wanted = max(_MARGIN * lags[is_level.argmax()], _PRECISE**2 * spreading.times.sum() / 2)
    has_fallen = values < _FALLEN * np.maximum.accumulate(values)
    last = lags[max(has_fallen.argmax() - 1, 0)] if has_fallen.any() else horizon
    return float(min(wanted, last, horizon))


def tensor_shares(points: Points, steps: Steps, lags: Array, sets: Array) -> TensorShares:
    """Give each of these adjacent steps its share of the trace and the stretch of its set.

    steps: steps of `points` without their drift, in the order of its rows.
    lags: the lag in s for each track, which the tracks of one set share.
    sets: the number of each track's set. The mean of a set's shares is its trace or stretch.
    """
    moves, first = steps.moves[:, 0] + 1j * steps.moves[:, 1], np.arange(len(steps.row))
    frames = np.floor(lags / points.labels.frame_interval + 1e-9).clip(1)
    ticks, last_of_piece, before_gap = Timeline.of(points, steps.row)
    totals, set_of_step, count = moves.cumsum(), sets[steps.track], sets.max() + 1
    sizes = np.bincount(set_of_step, minlength=count)[sets]

    partners, before, start = moves / 2, first, 0
    for share in (0.0, *_BIN_ENDS):
        end = np.ceil(share * frames).clip(1).astype(np.int64)
        # A step's last partner lies `end` places on, and needs a search only if a gap lies ahead.
        last = first + end[steps.track]
        reach = ticks[before_gap] + end[steps.track[before_gap]]
        last[before_gap] = ticks.searchsorted(reach, "right") - 1
        last = np.minimum(last, last_of_piece)
        pairs = np.bincount(set_of_step, last - before, count)[sets]
        weights = (end - start) * sizes / pairs.clip(1)
        partners += weights[steps.track] * (totals[last] - totals[before])
        before, start = last, end
    return TensorShares((moves.conj() * partners).real, moves * partners)
